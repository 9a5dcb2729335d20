#include "actors/leases/leases_actor.hpp"

#include "actors/leases/lease_table.hpp"

namespace curfew {
namespace {

class leases_state {
public:
  leases_state(leases_actor::pointer self, const leases_links& links,
               const store::checkpoint::snapshot* recovered)
      : self_{self}, table_{self, links, recovered->progress().last_token} {
    recovered->each_lease([&](lease held) {
      if (held.session)
        static_cast<void>(links.sessions.watch(*held.session));
      table_.restore(std::move(held));
    });
  }

  leases_actor::behavior_type make_behavior() {
    ignore_failed_requests(self_);
    return {
        [this](const call_ptr& next) { table_.serve(next); },
        [this](const msg::renewals_due& held) { table_.submit_held(held.name); },
        [this](msg::rescheduled word) { table_.heard_from(word.session, false); },
        [this](msg::end_durable word) { table_.heard_from(word.session, true); },
        [this](msg::alarm_rang alarm) { table_.wake(alarm); },
        [this](const msg::overdue_leases& found) { table_.clear(found); },
        [this](const msg::drain& stop) {
          table_.dismiss_waiters();
          stop.then();
        },
    };
  }

private:
  leases_actor::pointer self_;
  lease_table table_;
};

} // namespace

leases_actor spawn_leases(const spawner& actors, const leases_links& links,
                          const store::checkpoint::snapshot& recovered) {
  return actors.spawn<leases_actor, leases_state>(links, &recovered);
}

} // namespace curfew
