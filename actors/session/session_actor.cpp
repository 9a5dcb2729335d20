#include "actors/session/session_actor.hpp"

#include "actors/dispatch/call.hpp"
#include "actors/sandbox/errands.hpp"
#include "actors/session/session.hpp"
#include "actors/spawn.hpp"
#include "actors/telemetry/logging.hpp"
#include "actors/wal/outbox.hpp"
#include "messages/errors.hpp"
#include "store/events.hpp"

#include <caf/send.hpp>

namespace curfew {
namespace {

/// Runs once a session's end is durable, before any caller hears of it, even if the actor has died.
void retire(context& shared, const session_id& id, end_reason reason, const v1::summary& summary) {
  shared.metrics.session_ended(reason);
  logging::write(logging::level::debug, "session ended",
                 {{"session_id", summary.id}, {"reason", summary.reason}});
  if (const auto client = shared.directory.remove(id))
    client->notify(
        {.type = "ended", .session_id = summary.id, .summary = summary, .reason = summary.reason});
  shared.for_supervisor.send(shared.supervisor, ended_atom::value, id);
}

void warn(connection& client, const session_id& id, const session_warned& warning) {
  client.notify({.type = "expiring",
                 .session_id = id.text(),
                 .expires_at = publish(warning.expires_at),
                 .reason = std::string{name_of(warning.reason)}});
}

class session_actor_state {
public:
  session_actor_state(session_actor::pointer self, context_ptr shared, session_state state,
                      deadlines scheduled)
      : self_{self}, context_{std::move(shared)}, session_{std::move(state)}, reported_{scheduled} {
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

  /// All sessions share one behavior, since one of its own would add a tenth to each.
  static session_actor::behavior_type make_behavior() {
    static const session_actor::behavior_type shared{
        [](call_ptr& next) { running->serve(std::move(next)); },
        [](check_atom, bool shutting_down) { running->check(shutting_down); },
        [](restore_atom, const operation_ids& commands) { running->resume(commands); },
        [](release_atom) { running->outbox_.submit(*running->context_); },
    };
    return shared;
  }

  /// The session whose actor this thread is running.
  static inline thread_local session_actor_state* running = nullptr;

private:
  [[nodiscard]] const session_id& id() const { return session_.state().terms.id; }

  void serve(call_ptr next) {
    next->set_in_transit(false);
    if (!next->may_see(session_.state().terms.agent_id))
      return next->answer(errors::no_session(id().text()));
    if (holds_any<v1::list_signals>(next->request()))
      return pass_to_archive(std::move(next));
    const auto rules = context_->rules.load();
    auto given = observe(*rules);
    const auto backpressure = context_->backpressure();
    given.backpressure = backpressure ? &*backpressure : nullptr;
    const auto result = std::move(next->engine_result());
    given.connected = (result || holds_any<v1::get_session>(next->request())) &&
                      context_->directory.connected(id());
    auto decided = result ? session_.conclude(next->request(), std::move(*result), given)
                          : session_.serve(next->request(), given);
    count_bucket(session_.has_token_bucket(*rules));

    if (const auto* refusal = std::get_if<v1::problem>(&decided.reply);
        refusal != nullptr && refusal->code == errors::resource_in_use.code)
      self_->send(context_->supervisor, check_atom::value);
    if (next->query() && !session_.state().end) {
      context_->queries.push(std::move(next));
      return log(std::move(decided.change));
    }
    if (decided.errand) {
      run_errand(*decided.errand, *rules, std::move(next));
      return log(std::move(decided.change));
    }
    reply(std::move(next), std::move(decided), given.now);
  }

  /// At once if the reply reveals nothing that is not durable, and otherwise behind the log.
  void reply(call_ptr next, outcome decided, moment now) {
    if (decided.immediate || (!decided.change && outbox_.settled(*context_)))
      return next->answer(std::move(decided.reply));
    // This state is ahead of the log. Rather than wait, a read gets what is durable.
    if (holds_any<v1::get_session>(next->request()) && !session_.state().end)
      return self_->send(context_->archive, std::move(next));
    follow_up(decided.change);
    if (std::holds_alternative<v1::continued_session>(decided.reply))
      hand_over(std::move(next), std::move(decided.reply), now);
    else
      outbox_.then([next = std::move(next), reply = std::move(decided.reply)]() mutable {
        next->answer(std::move(reply));
      });
    log(std::move(decided.change));
    report_if_closer(now);
  }

  /// Behind the log, so that a command that has started is one that the next daemon knows of.
  void run_errand(const errand& details, const rulebook& rules, call_ptr next) {
    sandbox_job job{address_of(session_.state().terms, rules), std::move(next->request()),
                    details.operation, details.timeout};
    outbox_.then([shared = context_, job = std::move(job), next = std::move(next)]() mutable {
      send_to_engine(shared, std::move(job), std::move(next));
    });
  }

  void resume(const operation_ids& commands) {
    const auto rules = context_->rules.load();
    const auto given = observe(*rules);
    for (const auto& change : session_.resume(commands, given)) {
      follow_up(change);
      log(change);
    }
    if (!session_.state().end)
      context_->environment.engine->stop_commands(address_of(session_.state().terms, *rules),
                                                  commands);
    report_if_closer(given.now);
  }

  /// A check that has moved later is found out by asking. One that has moved closer must be told.
  void report_if_closer(moment now) {
    if (const auto due = next_check(session_.state(), now);
        !session_.state().end && (due.wall < reported_.wall || due.service < reported_.service))
      report(due);
  }

  void check(bool shutting_down) {
    const auto rules = context_->rules.load();
    const auto given = observe(*rules);
    if (auto change = session_.sweep(given, shutting_down)) {
      count_bucket(session_.has_token_bucket(*rules));
      follow_up(change);
      log(std::move(change));
    }
    if (!session_.state().end)
      report(next_check(session_.state(), given.now));
  }

  /// Only the archive has the signals themselves, but an overdue session still ends first.
  void pass_to_archive(call_ptr next) {
    check(false);
    if (!session_.state().end)
      return self_->send(context_->archive, std::move(next));
    outbox_.then([archive = context_->archive, next] { caf::anon_send(archive, next); });
    log(std::nullopt);
  }

  /// Connects in the log's order, so the last to continue wins and no notice overtakes the reply.
  void hand_over(call_ptr next, v1::reply reply, moment now) {
    // A warning that has been given went to another connection, or to none.
    auto missed = warning_for(session_.state(), now);
    if (missed && missed->warned != session_.state().warned)
      missed.reset();
    outbox_.then([shared = context_, next = std::move(next), reply = std::move(reply), missed] {
      const bool is_new = shared->connect(next->session(), next->connection());
      if (is_new)
        shared->metrics.reconnected();
      next->answer(reply);
      if (is_new && missed)
        warn(*next->connection(), next->session(), *missed);
    });
  }

  /// Arranges what must happen once the change is durable, before its caller is answered.
  void follow_up(const std::optional<state_change>& change) {
    if (!change)
      return;
    if (const auto* ended = std::get_if<session_ended>(&*change))
      outbox_.then([shared = context_, id = id(), reason = ended->end.reason,
                    summary = store::summary_of(session_.state(), ended->end)] {
        retire(*shared, id, reason, summary);
      });
    if (session_.state().end && session_.state().terms.sandbox)
      outbox_.then([shared = context_, id = id()] { shared->environment.engine->abandon(id); });
    if (const auto* warned = std::get_if<session_warned>(&*change))
      outbox_.then([shared = context_, id = id(), warning = *warned] {
        if (const auto client = shared->directory.connection_of(id))
          warn(*client, id, warning);
      });
    if (const auto* detached = std::get_if<resource_detached>(&*change))
      outbox_.then([shared = context_, resource = detached->resource] {
        shared->ownership.release(resource);
      });
  }

  void log(std::optional<state_change> change) {
    const bool can_wait = !change || std::holds_alternative<session_refreshed>(*change);
    if (change)
      outbox_.add({id(), std::move(*change)});
    if (can_wait)
      outbox_.submit_or_hold(
          *context_, [self = session_actor{self_}] { caf::anon_send(self, release_atom::value); });
    else
      outbox_.submit(*context_);
  }

  [[nodiscard]] situation observe(const rulebook& rules) const {
    return {.now = context_->clock.now(),
            .rules = rules,
            .wall_at = [this](service_time time) { return context_->clock.wall_at(time); },
            .random_bits = context_->environment.random_bits,
            .owners = context_->ownership};
  }

  void report(deadlines due) {
    reported_ = due;
    self_->send(context_->supervisor, id(), due);
  }

  void count_bucket(bool has_bucket) {
    if (std::exchange(has_bucket_, has_bucket) != has_bucket)
      context_->metrics.token_buckets_changed(has_bucket ? 1 : -1);
  }

  session_actor::pointer self_;
  context_ptr context_;
  session session_;
  /// When the supervisor will check this session.
  deadlines reported_;
  [[no_unique_address]] outbox outbox_;
  bool has_bucket_ = false;
};

/// With CAF's part it takes 1,536 bytes, which is one of the allocator's sizes. The next is 1,792.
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

session_actor spawn_session(caf::actor_system& system, const context_ptr& shared,
                            session_state state, deadlines scheduled) {
  return system.spawn<session_host, caf::lazy_init>(shared, std::move(state), scheduled);
}

} // namespace curfew
