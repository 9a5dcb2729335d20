#include "actors/supervisor/supervisor_actor.hpp"

#include "actors/rules/session_timers.hpp"
#include "actors/runtime/logging.hpp"
#include "actors/supervisor/admission.hpp"
#include "actors/supervisor/sweep_timers.hpp"
#include "store/io/failure.hpp"

namespace curfew {
namespace {

class supervisor_state {
public:
  supervisor_state(supervisor_actor::pointer self, supervisor_links links,
                   const store::checkpoint* recovered, const session_visitor& on_restore)
      : self_{self}, links_{std::move(links)}, timers_{self, links_.settings.fixed, links_.clock},
        sweeper_{roster_, links_.clock, links_.metrics.sweep_time,
                 [this](const auto& due, bool closing) { check(due, closing); }},
        admission_{self, links_, roster_, sweeper_, recovered->read().progress().last_ordinal} {
    std::vector<std::pair<session_id, deadlines>> checks;
    recovered->each_live_session([&](session_state state) {
      on_restore(state);
      roster_.add(state.terms);
      links_.owners.claim(state.resources);
      const auto id = state.terms.id;
      checks.emplace_back(id, spawn(std::move(state)));
    });
    roster_.schedule_all(checks);
  }

  supervisor_state(const supervisor_state&) = delete;
  supervisor_state& operator=(const supervisor_state&) = delete;

  /// Session actors go with their last handle.
  ~supervisor_state() { links_.sessions.clear(); }

  supervisor_actor::behavior_type make_behavior() {
    ignore_failed_requests(self_);
    return {
        [this](const call_ptr& next) {
          serve_as<server::supervisor>(next->request(), [&](auto& body) { serve(body, next); });
          set_alarm();
        },
        [this](msg::creation_durable created) { activate(created.session); },
        [this](msg::end_durable ended) {
          roster_.remove(ended.session);
          heard_from(ended.session);
        },
        [this](msg::rescheduled report) {
          roster_.schedule(report.session, report.due);
          heard_from(report.session);
        },
        [this](msg::undelivered& content) { route(std::move(content)); },
        [this](msg::alarm_rang alarm) { sweep_if(timers_.alarm_rang(alarm.number)); },
        [this](msg::sweep_interval_passed) { sweep_if(timers_.interval_passed()); },
        [this](msg::end_overdue_sessions) { sweeper_.settle(std::nullopt, [] {}); },
        [this](const msg::personalize& query) {
          const auto user = query.user_id ? roster::key_of(*query.user_id)
                                          : roster_.user_of(query.call->session());
          sweeper_.settle_user(user, [this, query] { self_->send(links_.archive, query); });
          set_alarm();
        },
        [this](const msg::engine_identified& found) {
          admission_.go_on(found);
          set_alarm();
        },
        [this](const msg::sandbox_start_finished& done) {
          admission_.answer(done.create, done.reply);
          set_alarm();
        },
        [this](msg::session_actor_died died) { begin_restore(died.session); },
        [this](msg::ready_to_restore ready) { restore(ready.session); },
        [this](msg::start) {
          timers_.start();
          set_alarm();
        },
        [this](const msg::drain& stop) {
          timers_.stop();
          drained_ = stop.then;
          finish_draining();
        },
    };
  }

private:
  void serve(const v1::create_session&, const call_ptr& next) { admission_.create(next); }
  void serve(const v1::list_leases&, const call_ptr& next) { pass_to_archive(std::nullopt, next); }
  void serve(const v1::get_preference& request, const call_ptr& next) {
    sweeper_.settle_user(roster::key_of(request.user_id),
                         [this, next] { self_->send(links_.archive, next); });
  }
  void serve(const v1::list_sessions& request, const call_ptr& next) {
    if (request.state == "pending")
      next->answer(admission_.list_pending(request));
    else
      pass_to_archive(request.agent_id, next);
  }

  /// Once the overdue sessions that a list could meet have ended.
  void pass_to_archive(const std::optional<std::string>& agent_id, const call_ptr& next) {
    sweeper_.settle(agent_id, [this, next] { self_->send(links_.archive, next); });
  }

  /// Only here can "no actor" be told from "no actor yet", since only this actor starts them.
  void route(msg::undelivered content) {
    const auto id = content.call->session();
    if (links_.sessions.find(id))
      content.resend();
    else if (roster_.contains(id))
      deferred_[id].push_back(std::move(content));
    else
      self_->send(links_.archive, msg::answer_from_stored_session{std::move(content.call)});
  }

  void route_deferred(const session_id& id) {
    if (auto waiting = deferred_.extract(id))
      for (auto& content : waiting.mapped())
        route(std::move(content));
  }

  /// Returns when to check it.
  deadlines spawn(session_state state) {
    const auto id = state.terms.id;
    const auto due = next_check(state, links_.clock.now());
    directory::standing known{state.terms.agent_id, due};
    links_.sessions.place(id, links_.spawn_session(std::move(state), due), std::move(known));
    return due;
  }

  void activate(const session_id& id) {
    const auto session = admission_.take(id);
    const auto& terms = session.state.terms;
    roster_.schedule(id, spawn(session.state));
    links_.sessions.connect(id, session.creator->connection());
    links_.metrics.created.add();
    if (logging::enabled(logging::level::debug))
      logging::write(
          logging::level::debug, "session created",
          {{"session_id", id.text()}, {"agent_id", terms.agent_id}, {"policy", terms.policy}});
    admission_.complete(session);
    route_deferred(id);
    set_alarm();
    finish_draining();
  }

  void check(const std::vector<session_id>& due, bool closing) {
    const log_writer::gathering until_flushed;
    // One that is being restored reports back when it is.
    for (const auto& id : due)
      if (const auto actor = links_.sessions.find(id))
        send_to(actor, msg::check_deadlines{closing}, thread_use::lend);
    links_.log.flush();
  }

  /// The session is on the schedule again, or has left the roster: what waited for that goes on.
  void heard_from(const session_id& id) {
    sweeper_.heard_from(id);
    route_deferred(id);
    set_alarm();
  }

  /// The barrier makes the records that the actor submitted before it died count.
  void begin_restore(const session_id& id) {
    links_.sessions.vacate(id);
    links_.log.when_durable(
        [self = supervisor_actor{self_}, id] { caf::anon_send(self, msg::ready_to_restore{id}); });
  }

  void restore(const session_id& id) {
    self_->request(links_.archive, caf::infinite, msg::find_session{id})
        .then([this, id](msg::session_found& found) {
          // It is on the roster, and a sweep would wait for it for ever.
          if (found.damage)
            throw store::damage{found.damage->detail};
          if (!found.state || found.state->end)
            return;
          roster_.schedule(id, spawn(std::move(*found.state)));
          links_.metrics.restored.add();
          heard_from(id);
        });
  }

  void sweep_if(bool due) {
    if (due)
      sweeper_.sweep();
    set_alarm();
  }

  /// A running sweep has taken sessions off the schedule, and ends with a message that comes here.
  void set_alarm() {
    links_.gauge.set_sweeping(sweeper_.running());
    if (!sweeper_.running())
      timers_.wake_for(roster_.earliest());
  }

  /// The last sweep must see the sessions that were admitted before the drain began.
  void finish_draining() {
    if (!drained_ || links_.gauge.pending() > 0)
      return;
    if (links_.settings.fixed.shutdown == shutdown_mode::close)
      sweeper_.close_all(std::exchange(drained_, nullptr));
    else
      sweeper_.sweep(std::exchange(drained_, nullptr));
  }

  supervisor_actor::pointer self_;
  supervisor_links links_;
  roster roster_;
  sweep_timers timers_;
  sweeper sweeper_;
  admission admission_;
  /// For sessions that are between actors: pending, being restored, or just ended.
  std::unordered_map<session_id, std::vector<msg::undelivered>> deferred_;
  continuation drained_;
};

} // namespace

supervisor_actor spawn_supervisor(const spawner& actors, const supervisor_links& links,
                                  const store::checkpoint& recovered,
                                  const session_visitor& on_restore) {
  return actors.spawn<supervisor_actor, supervisor_state>(links, &recovered, on_restore);
}

} // namespace curfew
