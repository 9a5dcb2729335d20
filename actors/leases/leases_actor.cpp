#include "actors/leases/leases_actor.hpp"

#include "actors/leases/lease_table.hpp"

namespace curfew {
namespace {

class leases_state {
public:
  leases_state(leases_actor::pointer self, const leases_links& links,
               const store::ledger* recovered)
      : self_{self}, table_{self, links, recovered->progress().last_token} {
    recovered->each_lease([&](lease held) { table_.restore(std::move(held)); });
  }

  leases_actor::behavior_type make_behavior() {
    ignore_failed_requests(self_);
    return {
        [this](const call_ptr& next) { tidily([&] { table_.serve(next); }); },
        [this](const msg::renewals_due& held) { table_.submit_held(held.name); },
        [this](const msg::session_standing& word) { tidily([&] { table_.heard_from(word); }); },
        [this](const msg::tied_lease_logged& done) { tidily([&] { table_.confirm(done); }); },
        [this](msg::alarm_rang alarm) { tidily([&] { table_.wake(alarm); }); },
        [this](const msg::overdue_leases& found) { tidily([&] { table_.clear(found); }); },
        [this](const msg::drain& stop) {
          table_.dismiss_waiters();
          stop.then();
        },
    };
  }

private:
  void tidily(const auto& work) {
    work();
    table_.tidy();
  }

  leases_actor::pointer self_;
  lease_table table_;
};

} // namespace

leases_actor spawn_leases(const spawner& actors, const leases_links& links,
                          const store::ledger& recovered) {
  return actors.spawn<leases_actor, leases_state>(links, &recovered);
}

} // namespace curfew
