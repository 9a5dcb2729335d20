#include "actors/session/session_actor.hpp"

#include "actors/dispatch/call.hpp"
#include "actors/session/outbox.hpp"
#include "actors/session/session.hpp"
#include "actors/session/view.hpp"
#include "actors/spawn.hpp"

#include <caf/send.hpp>

namespace curfew {
namespace {

/// Runs once a session's end is durable, before any caller hears of it, even if the actor has died.
void retire(context& shared, const session_id& id, end_reason reason, const v1::summary& summary) {
  shared.metrics.session_ended(reason);
  logging::write(logging::level::debug, "session ended",
                 {{"session_id", summary.id}, {"reason", summary.reason}});
  if (const auto client = shared.directory.remove(id))
    client->notify({"ended", summary.id, summary});
  caf::anon_send(shared.supervisor, ended_atom::value, id);
}

class session_actor_state {
public:
  session_actor_state(session_actor::pointer self, context_ptr shared, session_state state)
      : self_{self}, context_{std::move(shared)}, session_{std::move(state)},
        reported_{deadlines_of(session_.state()).service} {
    count_bucket(session_.has_token_bucket(*context_->rules.load()));
  }

  session_actor_state(const session_actor_state&) = delete;
  session_actor_state& operator=(const session_actor_state&) = delete;

  // Stands in for a monitor, which would cost memory and a message for every session. It runs
  // before the mailbox is dropped, so the supervisor hears of a death before the calls come back.
  ~session_actor_state() {
    count_bucket(false);
    if (const auto& reason = self_->fail_state()) {
      logging::write(logging::level::warning, "session actor died",
                     {{"session_id", id().text()}, {"cause", cause_of_death(reason)}});
      caf::anon_send(context_->supervisor, died_atom::value, id());
    }
  }

  session_actor::behavior_type make_behavior() {
    return {
        [this](call_ptr& next) { serve(std::move(next)); },
        [this](check_atom, bool shutting_down) { check(shutting_down); },
        [this](release_atom) { outbox_.submit(*context_); },
    };
  }

private:
  [[nodiscard]] const session_id& id() const { return session_.state().terms.id; }

  void serve(call_ptr next) {
    next->set_in_transit(false);
    const auto rules = context_->rules.load();
    const bool reads = std::holds_alternative<v1::get_session>(next->request());
    auto given = observe(*rules);
    given.connected = reads && context_->directory.connected(id());
    auto decided = session_.serve(next->request(), given);
    count_bucket(session_.has_token_bucket(*rules));

    if (decided.immediate || (!decided.change && outbox_.settled()))
      return next->answer(std::move(decided.reply));
    // This state is ahead of the log. Rather than wait, a read gets what is durable.
    if (reads && !session_.state().end)
      return self_->send(context_->archive, std::move(next));
    outbox_.draft().answers.emplace_back(std::move(next), std::move(decided.reply));
    log(std::move(decided.change));

    // Only ending an operation brings a deadline closer. Later ones are found out by asking.
    if (!session_.state().end && deadlines_of(session_.state()).service < reported_)
      report_deadlines();
  }

  void check(bool shutting_down) {
    const auto rules = context_->rules.load();
    if (auto change = session_.sweep(observe(*rules), shutting_down)) {
      count_bucket(false);
      log(std::move(change));
    } else if (!session_.state().end) {
      report_deadlines();
    }
  }

  void log(std::optional<session_change> change) {
    const bool can_wait = !change || std::holds_alternative<session_refreshed>(*change);
    if (const auto* ended = change ? std::get_if<session_ended>(&*change) : nullptr)
      outbox_.draft().then = [shared = context_, id = id(), reason = ended->end.reason,
                              summary = summary_of(session_.state(), ended->end)] {
        retire(*shared, id, reason, summary);
      };
    if (change)
      outbox_.add({id(), std::move(*change)});
    if (can_wait)
      outbox_.submit_or_hold(*context_, self_);
    else
      outbox_.submit(*context_);
  }

  [[nodiscard]] situation observe(const rulebook& rules) const {
    return {.now = context_->clock.now(),
            .rules = rules,
            .backpressure = context_->backpressure(),
            .wall_at = [this](service_time time) { return context_->clock.wall_at(time); },
            .random_bits = context_->environment.random_bits};
  }

  void report_deadlines() {
    const auto due = deadlines_of(session_.state());
    reported_ = due.service;
    self_->send(context_->supervisor, id(), due);
  }

  void count_bucket(bool has_bucket) {
    if (std::exchange(has_bucket_, has_bucket) != has_bucket)
      context_->metrics.token_buckets_changed(has_bucket ? 1 : -1);
  }

  session_actor::pointer self_;
  context_ptr context_;
  session session_;
  outbox outbox_;
  /// The deadline that the supervisor knows of.
  service_time reported_;
  bool has_bucket_ = false;
};

} // namespace

session_actor spawn_session(caf::actor_system& system, const context_ptr& shared,
                            session_state state) {
  return system.spawn<actor_with<session_actor, session_actor_state>, caf::lazy_init>(
      shared, std::move(state));
}

} // namespace curfew
