#include "actors/session/session_actor.hpp"

#include "actors/runtime/alarm.hpp"
#include "actors/runtime/logging.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/session/awake_session.hpp"

#include <list>

namespace curfew {
namespace {

bool is_of_a_sweep(const msg::check_deadlines& asked) {
  return asked.sweep != nullptr;
}

bool is_of_a_sweep(const auto&) {
  return false;
}

/// A session's coming and going. What it does meanwhile is `awake_session`'s part.
class session_actor_state {
public:
  session_actor_state(session_actor::pointer self, std::shared_ptr<const session_links> links,
                      const session_id& id, bool behind_log)
      : self_{self}, links_{std::move(links)}, id_{id}, behind_log_{behind_log} {}

  session_actor_state(const session_actor_state&) = delete;
  session_actor_state& operator=(const session_actor_state&) = delete;

  // Stands in for a monitor, which would cost memory and a message for every session. It runs
  // before the mailbox is dropped, so the calls that were in it go to a new actor.
  ~session_actor_state() {
    const auto& reason = self_->fail_state();
    if (!reason || reason == caf::exit_reason::user_shutdown)
      return;
    logging::write(logging::level::warning, "session actor died",
                   {{"session_id", id_.text()}, {"cause", cause_of_death(reason)}});
    links_->sessions.vacate(id_, self_->id());
    links_->log.when_durable([&sessions = links_->sessions, id = id_] { sessions.lift_fence(id); });
    caf::anon_send(links_->supervisor, msg::session_actor_died{id_});
  }

  /// All sessions share one behavior, since one of its own would add a tenth to each.
  static session_actor::behavior_type make_behavior() {
    using msg::delivery;
    static const session_actor::behavior_type shared{
        [](delivery<msg::session_call>& next) { running->accept(std::move(next)); },
        [](msg::session_found& found) { running->wake(std::move(found)); },
        [](msg::park) { running->park_when_settled(); },
        [](msg::log_caught_up) { running->log_caught_up(); },
        [](msg::check_deadlines& asked) { running->accept(std::move(asked)); },
        [](delivery<msg::query_started>& next) { running->accept(std::move(next)); },
        [](delivery<msg::job_finished>& next) { running->accept(std::move(next)); },
        [](msg::alarm_rang alarm) { running->take_alarm(alarm); },
        [](msg::log_sandbox& asked) { running->accept(std::move(asked)); },
        [](msg::work_finished finished) { running->accept(finished); },
        [](msg::settle_interrupted& work) { running->accept(std::move(work)); },
        [](msg::restore again) { running->accept(again); },
        [](msg::jobs_under_way& jobs) { running->accept(std::move(jobs)); },
        [](msg::command_watched& watched) { running->accept(std::move(watched)); },
    };
    return shared;
  }

  /// The session whose actor this thread is running.
  static inline thread_local session_actor_state* running = nullptr;

private:
  /// For each message that the directory has routed.
  void accept(auto message) {
    if (++received_ == 1)
      load(is_of_a_sweep(message));
    if (waits_for_archive_) {
      backlog_.emplace_back([this, message = std::move(message)] { handle(message); });
    } else {
      handle(message);
      try_to_park();
    }
  }

  void load(bool is_scheduled) {
    waits_for_archive_ = true;
    auto ask = [&archive = links_->archive, id = id_, self = session_actor{self_}, is_scheduled] {
      const auto wake = [self](msg::session_found found) {
        send_to(self, std::move(found), thread_use::lend);
      };
      caf::anon_send(archive, msg::load_session{id, wake, is_scheduled});
    };
    if (behind_log_)
      links_->log.when_durable(std::move(ask));
    else
      ask();
  }

  void wake(msg::session_found found) {
    is_unreadable_ = found.damage || (found.state && found.state->is_partial);
    if (found.state && !found.state->end) {
      session_.emplace(self_->ctrl(), *links_, std::move(*found.state), found.is_worth_logging);
      links_->metrics.woken.add();
    }
    work_off_backlog();
  }

  void work_off_backlog() {
    for (waits_for_archive_ = false; !waits_for_archive_ && !backlog_.empty(); backlog_.pop_front())
      backlog_.front()();
    try_to_park();
  }

  void handle(const msg::delivery<msg::session_call>& next) {
    auto call = next.sealed->open().call;
    if (!session_ ||
        (is_unreadable_ && !std::holds_alternative<v1::close_session>(call->request())))
      return answer_from_archive(std::move(call));
    if (const auto* attach = std::get_if<v1::attach_resource>(&call->request()))
      return look_up({{attach->kind, attach->id}}, call);
    if (const auto wanted = session_->nonce_to_look_up(*call))
      return look_up(*wanted, call);
    session_->serve(std::move(call), {});
  }

  void handle(const msg::delivery<msg::query_started>& next) {
    auto query = next.sealed->open();
    session_ && !is_unreadable_ ? session_->note(std::move(query))
                                : answer_from_archive(std::move(query.call));
  }

  void handle(const msg::delivery<msg::job_finished>& next) {
    auto result = next.sealed->open();
    session_ ? session_->conclude(std::move(result)) : answer_from_archive(std::move(result.call));
  }

  void handle(const msg::check_deadlines& asked) {
    if (session_)
      session_->check(asked);
    else if (asked.sweep)
      asked.sweep->note_done();
    else
      tell_leases_of_absence();
  }

  void handle(const msg::settle_interrupted& work) {
    if (session_)
      session_->resume(work);
  }

  void handle(msg::restore) {
    if (!session_)
      return tell_leases_of_absence();
    links_->metrics.restored.add();
    session_->restore();
  }

  void handle(const msg::log_sandbox& asked) {
    if (session_)
      session_->follow(asked);
  }

  void handle(const auto& news) {
    if (session_)
      session_->note(news);
  }

  void answer_from_archive(call_ptr next) {
    caf::anon_send(links_->archive, msg::answer_from_stored_session{std::move(next)});
  }

  void tell_leases_of_absence() {
    using kind = msg::session_standing::kind;
    caf::anon_send(links_->leases,
                   msg::session_standing{id_, is_unreadable_ ? kind::unreadable : kind::gone});
  }

  void look_up(std::vector<v1::resource> wanted, const call_ptr& attach) {
    waits_for_archive_ = true;
    auto claim = std::make_shared<ownership::claim>(links_->owners, wanted);
    self_->request(links_->archive, caf::infinite, msg::find_in_use{.resources = std::move(wanted)})
        .then(
            [this, attach, claim](msg::in_use& found) mutable {
              session_.value().serve(attach, {std::move(claim), std::move(found)});
              work_off_backlog();
            },
            [](const caf::error&) {}); // The service is stopping.
  }

  void look_up(const msg::find_command& wanted, const call_ptr& exec) {
    waits_for_archive_ = true;
    self_->request(links_->archive, caf::infinite, wanted)
        .then(
            [this, exec, was_settled = session_.value().is_settled()](msg::command_found& found) {
              session_.value().serve(exec, {.nonce = std::move(found), .was_settled = was_settled});
              work_off_backlog();
            },
            [](const caf::error&) {});
  }

  void log_caught_up() {
    session_.value().log_caught_up();
    try_to_park();
  }

  void take_alarm(msg::alarm_rang arrived) {
    if (alarm_.rang(arrived) && session_ && session_->is_held())
      try_to_park();
  }

  void park_when_settled() {
    is_to_park_ = true;
    try_to_park();
  }

  /// The next actor loads what the archive has, so that must be all.
  void try_to_park() {
    if (const auto due = session_ ? session_->release_hold_if_due() : std::nullopt)
      alarm_.set(self_, *due, links_->clock.now().wall);
    if (waits_for_archive_ || received_ == 0)
      return;
    if (session_ && (!is_to_park_ || session_->is_held() || !session_->settle()))
      return;
    is_to_park_ = links_->sessions.park(id_, self_->id(), received_, !session_) ==
                  directory::parking::more_to_come;
  }

  session_actor::pointer self_;
  std::shared_ptr<const session_links> links_;
  session_id id_;
  /// Nothing until it is loaded, or if it is not live then.
  std::optional<awake_session> session_;
  std::list<continuation> backlog_;
  alarm alarm_;
  std::uint64_t received_ = 0;
  bool behind_log_;
  bool waits_for_archive_ = false;
  bool is_to_park_ = false;
  /// Its row is damaged. If it is loaded all the same, from its fallback, it can only end.
  bool is_unreadable_ = false;
};

class session_host final : public actor_with<session_actor, session_actor_state> {
public:
  using actor_with::actor_with;

  resume_result resume(caf::execution_unit* host, std::size_t max_messages) override {
    auto* const outer = std::exchange(session_actor_state::running, state());
    const auto result = actor_with::resume(host, max_messages);
    session_actor_state::running = outer;
    return result;
  }
};

} // namespace

session_actor spawn_session(caf::actor_system& system, std::shared_ptr<const session_links> links,
                            const session_id& id, bool behind_log) {
  return system.spawn<session_host, caf::lazy_init>(std::move(links), id, behind_log);
}

} // namespace curfew
