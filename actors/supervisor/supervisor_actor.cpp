#include "actors/supervisor/supervisor_actor.hpp"

#include "actors/dispatch/call.hpp"
#include "actors/dispatch/dispatch.hpp"
#include "actors/leases/lease_desk.hpp"
#include "actors/session/session_actor.hpp"
#include "actors/session/timers.hpp"
#include "actors/spawn.hpp"
#include "actors/supervisor/admission.hpp"
#include "actors/supervisor/sweep_timers.hpp"
#include "actors/telemetry/logging.hpp"
#include "store/checkpoint/checkpoint.hpp"

#include <caf/send.hpp>

namespace curfew {
namespace {

class supervisor_state {
public:
  supervisor_state(supervisor_actor::pointer self, context_ptr shared,
                   const store::checkpoint::snapshot* recovered, const session_visitor& on_restore)
      : self_{self}, context_{std::move(shared)}, timers_{self, *context_},
        sweeper_{roster_, context_->clock, context_->metrics,
                 [this](const auto& due, bool shutting_down) { check(due, shutting_down); }},
        admission_{self, *context_, roster_, sweeper_, recovered->progress().last_ordinal},
        leases_{self, *context_, roster_, sweeper_, recovered->progress().last_token} {
    recovered->each_lease([this](lease held) { leases_.restore(std::move(held)); });
    std::vector<std::pair<session_id, deadlines>> checks;
    recovered->each_live_session([&](session_state state) {
      on_restore(state);
      roster_.add(state.terms);
      context_->ownership.claim(state.resources);
      const auto id = state.terms.id;
      checks.emplace_back(id, spawn(std::move(state)));
    });
    roster_.schedule_all(checks);
  }

  supervisor_state(const supervisor_state&) = delete;
  supervisor_state& operator=(const supervisor_state&) = delete;

  /// Session actors go with their last handle.
  ~supervisor_state() { context_->directory.clear(); }

  supervisor_actor::behavior_type make_behavior() {
    ignore_failed_requests(self_);
    return {
        [this](start_atom) { start(); },
        [this](call_ptr& next) { serve(std::move(next)); },
        [this](const continuation& then) {
          then();
          set_alarm();
        },
        [this](created_atom, const session_id& id) { activate(id); },
        [this](const session_id& id, deadlines due) { reschedule(id, due); },
        [this](ended_atom, const session_id& id) { forget(id); },
        [this](died_atom, const session_id& id) { begin_restore(id); },
        [this](restore_atom, const session_id& id) { restore(id); },
        [this](check_atom) { sweeper_.settle(std::nullopt, [] {}); },
        [this](sweep_atom) { sweep_if(timers_.interval_passed()); },
        [this](wake_atom, std::uint64_t alarm) { sweep_if(timers_.alarm_rang(alarm)); },
        [this](const overdue_leases& found) { leases_.clear(found); },
        [this](lease_atom, wake_atom, std::uint64_t alarm) { leases_.wake(alarm); },
        [this](release_atom, const lease_name& name) { leases_.submit_held(name); },
        [this](drain_atom, continuation& then) { drain(std::move(then)); },
    };
  }

private:
  void start() {
    timers_.start();
    set_alarm();
  }

  void serve(call_ptr next) {
    if (std::holds_alternative<v1::create_session>(next->request()) && !next->engine_result())
      admission_.create(std::move(next));
    else if (lease_desk::serves(next->request()))
      leases_.serve(std::move(next));
    else if (holds_any<v1::list_leases>(next->request()))
      pass_to_archive(std::nullopt, next);
    else if (const auto* list = std::get_if<v1::list_sessions>(&next->request()); list == nullptr)
      route(std::move(next));
    else if (list->state == "pending")
      next->answer(admission_.list_pending(*list));
    else
      pass_to_archive(list->agent_id, next);
    set_alarm();
  }

  /// Once the overdue sessions that a list could meet have ended.
  void pass_to_archive(const std::optional<std::string>& agent_id, const call_ptr& next) {
    sweeper_.settle(agent_id, [this, next] { self_->send(context_->archive, next); });
  }

  /// Only here can "no actor" be told from "no actor yet", since only this actor starts them.
  void route(call_ptr next) {
    const auto id = next->session();
    next = deliver(*context_, std::move(next));
    if (!next)
      return;
    if (roster_.contains(id))
      parked_[id].push_back(std::move(next));
    else
      self_->send(context_->archive, std::move(next));
  }

  void unpark(const session_id& id) {
    if (auto waiting = parked_.extract(id))
      for (auto& next : waiting.mapped())
        route(std::move(next));
  }

  /// Returns when to check it.
  deadlines spawn(session_state state) {
    const auto id = state.terms.id;
    const auto due = next_check(state, context_->clock.now());
    context_->directory.place(id, spawn_session(self_->system(), context_, std::move(state), due));
    return due;
  }

  void activate(const session_id& id) {
    const auto session = admission_.take(id);
    const auto& terms = session.state.terms;
    roster_.schedule(id, spawn(session.state));
    context_->connect(id, session.creator->connection());
    context_->metrics.session_created();
    if (logging::enabled(logging::level::debug))
      logging::write(
          logging::level::debug, "session created",
          {{"session_id", id.text()}, {"agent_id", terms.agent_id}, {"policy", terms.policy}});
    admission_.complete(session);
    unpark(id);
    set_alarm();
    finish_draining();
  }

  void check(const std::vector<session_id>& due, bool shutting_down) {
    const commit_queue::gathering until_flushed;
    // One that is being restored reports back when it is.
    for (const auto& id : due)
      if (const auto actor = context_->directory.find(id))
        send_and_lend_thread(actor, check_atom::value, shutting_down);
    context_->flush_gathered();
  }

  void reschedule(const session_id& id, deadlines due) {
    roster_.schedule(id, due);
    heard_from(id);
  }

  void forget(const session_id& id) {
    roster_.remove(id);
    heard_from(id);
  }

  /// The session is on the schedule again, or has left the roster: what waited for that goes on.
  void heard_from(const session_id& id) {
    // The sweeper first, or it would take this for the answer to a check that the leases ask for.
    sweeper_.heard_from(id);
    leases_.session_changed(id);
    unpark(id);
    set_alarm();
  }

  /// The barrier makes the records that the actor submitted before it died count.
  void begin_restore(const session_id& id) {
    context_->directory.vacate(id);
    context_->when_durable(
        [self = context_->supervisor, id] { caf::anon_send(self, restore_atom::value, id); });
  }

  void restore(const session_id& id) {
    self_->request(context_->archive, caf::infinite, id).then([this, id](maybe_session& state) {
      if (!state || state->end)
        return;
      roster_.schedule(id, spawn(std::move(*state)));
      context_->metrics.session_restored();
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
    context_->sweeping = sweeper_.running();
    if (!sweeper_.running())
      timers_.wake_for(roster_.earliest());
  }

  void drain(continuation then) {
    timers_.stop();
    leases_.dismiss_waiters();
    drained_ = std::move(then);
    finish_draining();
  }

  /// The last sweep must see the sessions that were admitted before the drain began.
  void finish_draining() {
    if (!drained_ || context_->pending_sessions > 0)
      return;
    if (context_->settings.shutdown == shutdown_mode::close)
      sweeper_.close_all(std::exchange(drained_, nullptr));
    else
      sweeper_.sweep(std::exchange(drained_, nullptr));
  }

  supervisor_actor::pointer self_;
  context_ptr context_;
  roster roster_;
  sweep_timers timers_;
  sweeper sweeper_;
  admission admission_;
  lease_desk leases_;
  /// Calls for sessions that are between actors: pending, being restored, or just ended.
  std::unordered_map<session_id, std::vector<call_ptr>> parked_;
  continuation drained_;
};

} // namespace

supervisor_actor spawn_supervisor(caf::actor_system& system, const context_ptr& shared,
                                  const store::checkpoint& recovered,
                                  const session_visitor& on_restore) {
  const auto snapshot = recovered.read();
  return spawn_vital<supervisor_actor, supervisor_state>(system, shared, &snapshot, on_restore);
}

} // namespace curfew
