#include "actors/session/session_actor.hpp"

#include "actors/runtime/logging.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/session/session.hpp"
#include "actors/shared/outbox.hpp"
#include "actors/shared/write_size.hpp"
#include "store/state/events.hpp"

namespace curfew {
namespace {

/// Runs once a session's end is durable, before any caller hears of it, even if the actor has died.
void retire(const session_links& links, const session_id& id, bool by_timer,
            const v1::summary& summary) {
  (by_timer ? links.metrics.expired : links.metrics.closed).add(summary.reason);
  logging::write(logging::level::debug, "session ended",
                 {{"session_id", summary.id}, {"reason", summary.reason}});
  if (const auto client = links.sessions.remove(id))
    client->notify(
        {.type = "ended", .session_id = summary.id, .summary = summary, .reason = summary.reason});
  caf::anon_send(links.supervisor, msg::end_durable{id});
}

void warn(connection& client, const session_id& id, const session_warned& warning) {
  client.notify({.type = "expiring",
                 .session_id = id.text(),
                 .expires_at = publish(warning.expires_at),
                 .reason = std::string{name_of(warning.reason)}});
}

class session_actor_state {
public:
  session_actor_state(session_actor::pointer self, std::shared_ptr<const session_links> links,
                      session_state state, deadlines scheduled)
      : self_{self}, links_{std::move(links)}, session_{std::move(state)}, reported_{scheduled} {
    recount(*links_->settings.rules());
  }

  session_actor_state(const session_actor_state&) = delete;
  session_actor_state& operator=(const session_actor_state&) = delete;

  // Stands in for a monitor, which would cost memory and a message for every session. It runs
  // before the mailbox is dropped, so the supervisor hears of a death before the calls come back.
  ~session_actor_state() {
    count(false, false);
    if (const auto& reason = self_->fail_state()) {
      logging::write(logging::level::warning, "session actor died",
                     {{"session_id", id().text()}, {"cause", cause_of_death(reason)}});
      caf::anon_send(links_->supervisor, msg::session_actor_died{id()});
    }
  }

  /// All sessions share one behavior, since one of its own would add a tenth to each.
  static session_actor::behavior_type make_behavior() {
    using msg::delivery;
    static const session_actor::behavior_type shared{
        [](const delivery<msg::session_call>& next) { running->serve(next.sealed->open().call); },
        [](msg::log_caught_up) { running->outbox_.submit(running->links_->log, running->id()); },
        [](msg::check_deadlines check) { running->check(check.closing); },
        [](const delivery<msg::query_started>& next) { running->note(next.sealed->open()); },
        [](const delivery<msg::engine_answered>& next) { running->conclude(next.sealed->open()); },
        [](const msg::settle_interrupted& work) { running->settle(work.commands); },
    };
    return shared;
  }

  /// The session whose actor this thread is running.
  static inline thread_local session_actor_state* running = nullptr;

private:
  [[nodiscard]] const session_id& id() const { return session_.state().terms.id; }
  [[nodiscard]] bool has_ended() const { return session_.state().end.has_value(); }

  void serve(call_ptr next) {
    if (!next->may_see(session_.state().terms.agent_id))
      return next->answer(errors::no_session(id().text()));
    const auto& row = next->spec();
    if (row.served_by == server::archive)
      return pass_to_archive(std::move(next));
    const auto rules = links_->settings.rules();
    const auto refusal = links_->pressure.refusal_of(
        row, std::visit([](const auto& body) { return bytes_of(body); }, next->request()));
    const bool reads = std::holds_alternative<v1::get_session>(next->request());
    auto given = observe(*rules);
    given.backpressure = refusal ? &*refusal : nullptr;
    given.connected = reads && links_->sessions.connected(id());
    auto decided = session_.serve(next->request(), given);
    recount(*rules);
    if (errors::resource_in_use.is(decided.reply))
      self_->send(links_->supervisor, msg::end_overdue_sessions{});
    if (decided.engine_call) {
      call_engine(*decided.engine_call, *rules, std::move(next));
      return log(std::move(decided.change));
    }
    // This state is ahead of the log. Rather than wait, a read gets what is durable.
    if (reads && !has_ended() && !outbox_.settled(links_->log))
      return self_->send(links_->archive, msg::answer_from_stored_session{std::move(next)});
    reply(std::move(next), std::move(decided), given.now);
  }

  void note(msg::query_started query) {
    const auto rules = links_->settings.rules();
    const auto given = observe(*rules);
    auto decided = session_.serve(v1::touch{}, given);
    recount(*rules);
    if (has_ended())
      return reply(std::move(query.call), std::move(decided), given.now);
    query.then();
    log(std::move(decided.change));
  }

  void conclude(msg::engine_answered answered) {
    const auto rules = links_->settings.rules();
    auto given = observe(*rules);
    given.connected = links_->sessions.connected(id());
    auto decided = session_.conclude(answered.call->request(), std::move(answered.result), given);
    recount(*rules);
    reply(std::move(answered.call), std::move(decided), given.now);
  }

  /// At once if the reply reveals nothing that is not durable, and otherwise behind the log.
  void reply(call_ptr next, outcome decided, moment now) {
    if (decided.immediate || (!decided.change && outbox_.settled(links_->log)))
      return next->answer(std::move(decided.reply));
    follow_up(decided.change);
    if (std::holds_alternative<v1::continued_session>(decided.reply))
      hand_over(std::move(next), std::move(decided.reply), now);
    else
      outbox_.then([next = std::move(next), reply = std::move(decided.reply)]() mutable {
        next->answer(std::move(reply));
      });
    // First, so that the caller's next request finds the new time listed.
    report_if_closer(now);
    log(std::move(decided.change));
  }

  /// Behind the log, so that a command that has started is one that the next daemon knows of.
  void call_engine(const engine_call& details, const reloadable_settings& rules, call_ptr next) {
    sandbox_job job{address_of(session_.state().terms, rules), std::move(next->request()),
                    details.operation, details.timeout,
                    [client = next->connection()] { return !client || client->is_open(); }};
    outbox_.then([&links = *links_, job = std::move(job), next = std::move(next)]() mutable {
      links.engine.perform(std::move(job), links.router.way_back(std::move(next)));
    });
  }

  void settle(const std::vector<operation_id>& commands) {
    const auto rules = links_->settings.rules();
    const auto given = observe(*rules);
    for (const auto& change : session_.resume(commands, given)) {
      follow_up(change);
      log(change);
    }
    if (!has_ended())
      links_->engine.stop_commands(address_of(session_.state().terms, *rules), commands);
    report_if_closer(given.now);
  }

  /// A check that has moved later is found out by asking. One that has moved closer must be told.
  void report_if_closer(moment now) {
    if (const auto due = next_check(session_.state(), now);
        !has_ended() && (due.wall < reported_.wall || due.service < reported_.service))
      report(due);
  }

  void check(bool closing) {
    const auto rules = links_->settings.rules();
    const auto given = observe(*rules);
    if (auto change = session_.sweep(given, closing)) {
      recount(*rules);
      follow_up(change);
      log(std::move(change));
    }
    if (!has_ended())
      report(next_check(session_.state(), given.now));
  }

  /// An overdue session ends first.
  void pass_to_archive(call_ptr next) {
    check(false);
    if (!has_ended())
      return self_->send(links_->archive, std::move(next));
    outbox_.then([&archive = links_->archive, next] { caf::anon_send(archive, next); });
    log(std::nullopt);
  }

  /// Connects in the log's order, so the last to continue wins and no notice overtakes the reply.
  void hand_over(call_ptr next, v1::reply reply, moment now) {
    // A warning that has been given went to another connection, or to none.
    auto missed = warning_for(session_.state(), now);
    if (missed && missed->warned != session_.state().warned)
      missed.reset();
    outbox_.then([&links = *links_, next = std::move(next), reply = std::move(reply), missed] {
      const bool is_new = links.sessions.connect(next->session(), next->connection());
      if (is_new)
        links.metrics.reconnects.add();
      next->answer(reply);
      if (is_new && missed)
        warn(*next->connection(), next->session(), *missed);
    });
  }

  /// Arranges what must happen once the change is durable, before its caller is answered.
  void follow_up(const std::optional<state_change>& change) {
    if (!change)
      return;
    const auto& links = *links_;
    if (const auto* ended = std::get_if<session_ended>(&*change))
      outbox_.then([&links, id = id(), by_timer = ended->end.limit.has_value(),
                    summary = store::summary_of(session_.state(), ended->end)] {
        retire(links, id, by_timer, summary);
      });
    if (has_ended() && session_.state().terms.sandbox)
      outbox_.then([&links, id = id()] { links.engine.abandon(id); });
    if (const auto* warned = std::get_if<session_warned>(&*change))
      outbox_.then([&links, id = id(), warning = *warned] {
        if (const auto client = links.sessions.connection_of(id))
          warn(*client, id, warning);
      });
    if (const auto* detached = std::get_if<resource_detached>(&*change))
      outbox_.then([&links, resource = detached->resource] { links.owners.release(resource); });
  }

  void log(std::optional<state_change> change) {
    const bool can_wait = !change || std::holds_alternative<session_refreshed>(*change);
    if (change)
      outbox_.add({id(), std::move(*change)});
    if (can_wait)
      outbox_.submit_or_hold(
          links_->log,
          [self = session_actor{self_}] { caf::anon_send(self, msg::log_caught_up{}); }, id());
    else
      outbox_.submit(links_->log, id());
  }

  [[nodiscard]] situation observe(const reloadable_settings& rules) const {
    return {.now = links_->clock.now(),
            .rules = rules,
            .wall_at = [this](service_time time) { return links_->clock.wall_at(time); },
            .random_bits = links_->random_bits,
            .owners = links_->owners};
  }

  void report(deadlines due) {
    reported_ = due;
    self_->send(links_->supervisor, msg::rescheduled{id(), due});
    links_->sessions.reschedule(id(), due);
  }

  void recount(const reloadable_settings& rules) {
    count(session_.has_token_bucket(rules), session_.needs_service_time(rules));
  }

  void count(bool has_bucket, bool is_timed) {
    if (std::exchange(has_bucket_, has_bucket) != has_bucket)
      links_->metrics.token_buckets.add(has_bucket ? 1 : -1);
    if (std::exchange(is_timed_, is_timed) != is_timed)
      links_->timed.add(is_timed ? 1 : -1);
  }

  session_actor::pointer self_;
  std::shared_ptr<const session_links> links_;
  session session_;
  /// When the supervisor will check this session.
  deadlines reported_;
  [[no_unique_address]] outbox outbox_;
  bool has_bucket_ = false;
  bool is_timed_ = false;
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

session_actor spawn_session(caf::actor_system& system, std::shared_ptr<const session_links> links,
                            session_state state, deadlines scheduled) {
  return system.spawn<session_host, caf::lazy_init>(std::move(links), std::move(state), scheduled);
}

} // namespace curfew
