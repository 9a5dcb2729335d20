#include "actors/session/awake_session.hpp"

#include "actors/runtime/logging.hpp"
#include "actors/shared/write_size.hpp"
#include "store/state/events.hpp"

namespace curfew {
namespace {

/// Runs once a session's end is durable, before any caller hears of it, even if the actor has died.
void retire(const session_links& links, const session_id& id, const std::string& policy,
            bool by_timer, const v1::summary& summary) {
  (by_timer ? links.metrics.expired : links.metrics.closed).add(summary.reason);
  logging::write(logging::level::debug, "session ended",
                 {{"session_id", summary.id}, {"reason", summary.reason}});
  links.sessions.remove(id);
  const auto client = links.clients.remove(id);
  links.census.retire(policy);
  if (links.held_leases.involves_sessions())
    caf::anon_send(links.leases, msg::session_standing{id});
  if (client)
    client->notify(
        {.type = "ended", .session_id = summary.id, .summary = summary, .reason = summary.reason});
}

bool returns_session(const v1::request& request) {
  return std::holds_alternative<v1::set_deadline>(request) ||
         std::holds_alternative<v1::suspend_sandbox>(request);
}

void warn(connection& client, const session_id& id, const session_warned& warning) {
  client.notify({.type = "expiring",
                 .session_id = id.text(),
                 .expires_at = publish(warning.expires_at),
                 .reason = std::string{name_of(warning.reason)}});
}

} // namespace

awake_session::awake_session(caf::actor_control_block* owner, const session_links& links,
                             session_state state, bool logs_state)
    : owner_{owner}, links_{links},
      as_loaded_{logs_state ? boxed<session_state>{state} : boxed<session_state>{}},
      session_{std::move(state)}, announced_{store::deadlines_of(session_.state())} {}

void awake_session::serve(call_ptr next, const resource_lookup& resource) {
  if (!next->may_see(session_.state().terms.agent_id))
    return next->answer(errors::no_session(id().text()));
  const auto& row = next->spec();
  if (row.served_by == server::archive)
    return pass_to_archive(std::move(next));
  const auto rules = links_.settings.rules();
  const auto refusal = links_.pressure.refusal_of(
      row, std::visit([](const auto& body) { return bytes_of(body); }, next->request()));
  const bool reads = std::holds_alternative<v1::get_session>(next->request());
  auto given = observe(*rules);
  given.backpressure = refusal ? &*refusal : nullptr;
  given.connected = (reads || returns_session(next->request())) && links_.clients.connected(id());
  given.take_budget = [&] { return take_budget(*rules); };
  given.take_resource = [&]() -> std::optional<v1::problem> {
    if (resource.found.damage)
      return resource.found.damage;
    if (const auto taken = resource.found.owned ? resource.found.owned : resource.claim->take())
      return errors::taken(*taken);
    outbox_.then([claim = resource.claim]() mutable { claim.reset(); });
    return std::nullopt;
  };
  auto decided = session_.serve(next->request(), given);
  if (errors::resource_in_use.is(decided.reply) || errors::no_capacity.is(decided.reply))
    caf::anon_send(links_.supervisor, msg::end_overdue_sessions{});
  log_prelude(decided);
  if (errors::no_capacity.is(decided.reply)) {
    caf::anon_send(links_.fleet,
                   msg::make_room{std::move(next), engine_usage::of(session_.state(), *rules).site,
                                  std::get<v1::problem>(decided.reply)});
    return log(std::move(decided.change));
  }
  if (decided.engine_call || decided.suspends) {
    if (decided.suspends)
      suspend(*rules, std::move(next));
    else
      call_engine(decided.engine_call.value(), *rules, std::move(next));
    tell_leases_if_closer();
    return log(std::move(decided.change));
  }
  // This state is ahead of the log. Rather than wait, a read gets what is durable.
  if (reads && !has_ended() && !outbox_.settled(links_.log))
    return caf::anon_send(links_.archive, msg::answer_from_stored_session{std::move(next)});
  reply(std::move(next), std::move(decided), given.now);
}

void awake_session::note(msg::query_started query) {
  const auto rules = links_.settings.rules();
  const auto given = observe(*rules);
  auto decided = session_.serve(v1::touch{}, given);
  if (has_ended())
    return reply(std::move(query.call), std::move(decided), given.now);
  query.then();
  log(std::move(decided.change));
}

void awake_session::conclude(msg::engine_answered answered) {
  const auto rules = links_.settings.rules();
  auto given = observe(*rules);
  given.connected = links_.clients.connected(id());
  auto decided = session_.conclude(answered.call->request(), std::move(answered.result), given);
  log_prelude(decided);
  reply(std::move(answered.call), std::move(decided), given.now);
  recount_sandbox();
}

/// At once if the reply reveals nothing that is not durable, and otherwise behind the log.
void awake_session::reply(call_ptr next, outcome decided, moment now) {
  if (decided.immediate || (!decided.change && outbox_.settled(links_.log)))
    return next->answer(std::move(decided.reply));
  follow_up(decided.change);
  if (std::holds_alternative<v1::continued_session>(decided.reply))
    hand_over(std::move(next), std::move(decided.reply), now);
  else
    outbox_.then([next = std::move(next), reply = std::move(decided.reply)]() mutable {
      next->answer(std::move(reply));
    });
  // First, so that the caller's next request finds the new deadline known.
  tell_leases_if_closer();
  log(std::move(decided.change));
}

/// Behind the log, so that a command that has started is one that the next daemon knows of.
void awake_session::call_engine(const engine_call& details, const reloadable_settings& rules,
                                call_ptr next) {
  const auto& state = session_.state();
  sandbox_job job{details,
                  address_of(state, rules),
                  limits_of(state, rules),
                  std::move(next->request()),
                  [client = next->connection()] { return !client || client->is_open(); },
                  next->take_transfer()};
  outbox_.then([&links = links_, job = std::move(job), next = std::move(next)]() mutable {
    links.engine.perform(std::move(job), links.router.way_back(std::move(next)));
  });
}

void awake_session::resume(const msg::settle_interrupted& work) {
  const auto& calls = work.calls;
  const auto rules = links_.settings.rules();
  if (work.sealed_env && !has_ended())
    log(session_.seal_env(*work.sealed_env));
  for (const auto& change : session_.resume(calls, observe(*rules))) {
    follow_up(change);
    log(change);
  }
  std::vector<operation_id> commands;
  for (const auto& call : calls)
    if (call.is_command)
      commands.push_back(call.id);
  if (is_suspending())
    reconcile();
  else if (!has_ended() && !calls.empty() &&
           session_.state().sandbox_phase() == sandbox_phase::running)
    links_.engine.stop_commands(address_of(session_.state(), *rules),
                                limits_of(session_.state(), *rules), std::move(commands));
  tell_leases_if_closer();
}

void awake_session::check(const msg::check_deadlines& asked) {
  const auto rules = links_.settings.rules();
  auto change = session_.sweep(observe(*rules), asked.closing);
  // Only a record takes the session off the front of the schedule.
  if (asked.sweep && !change && !has_ended() && outbox_.settled(links_.log))
    change = session_.restate();
  follow_up(change);
  if (asked.sweep && has_ended())
    outbox_.then([sweep = asked.sweep] { sweep->note_done(); });
  if (change)
    outbox_.add({id(), std::move(*change), std::move(as_loaded_)});
  outbox_.submit(links_.log, id());
  if (!asked.sweep)
    tell_leases();
  else if (!has_ended())
    asked.sweep->note_done();
}

void awake_session::tell_leases() {
  if (has_ended()) {
    outbox_.then([&leases = links_.leases, id = id()] {
      caf::anon_send(leases, msg::session_standing{id});
    });
    return outbox_.submit(links_.log, id());
  }
  announced_ = store::deadlines_of(session_.state());
  caf::anon_send(links_.leases, msg::session_standing{id(), msg::session_standing::kind::live,
                                                      session_.state().terms.agent_id, announced_});
}

/// A deadline that has moved later is found out by asking. One that has moved closer must be told.
void awake_session::tell_leases_if_closer() {
  if (const auto due = store::deadlines_of(session_.state());
      !has_ended() && (due.wall < announced_.wall || due.service < announced_.service) &&
      links_.held_leases.involves_sessions())
    tell_leases();
}

/// An overdue session ends first.
void awake_session::pass_to_archive(call_ptr next) {
  const auto rules = links_.settings.rules();
  auto change = session_.sweep(observe(*rules), false);
  follow_up(change);
  if (has_ended())
    outbox_.then([&archive = links_.archive, next] { caf::anon_send(archive, next); });
  else
    caf::anon_send(links_.archive, std::move(next));
  if (change || has_ended())
    log(std::move(change));
}

/// Connects in the log's order, so the last to continue wins and no notice overtakes the reply.
void awake_session::hand_over(call_ptr next, v1::reply reply, moment now) {
  // A warning that has been given went to another connection, or to none.
  auto missed = store::warning_for(session_.state(), now);
  if (missed && missed->warned != session_.state().warned)
    missed.reset();
  outbox_.then([&links = links_, next = std::move(next), reply = std::move(reply), missed] {
    const bool is_new = links.clients.connect(next->session(), next->connection());
    if (is_new)
      links.metrics.reconnects.add();
    next->answer(reply);
    if (is_new && missed)
      warn(*next->connection(), next->session(), *missed);
  });
}

/// Arranges what must happen once the change is durable, before its caller is answered.
void awake_session::follow_up(const std::optional<state_change>& change) {
  if (!change)
    return;
  const auto& links = links_;
  if (const auto* ended = std::get_if<session_ended>(&*change))
    outbox_.then([&links, id = id(), policy = session_.state().terms.policy,
                  by_timer = ended->end.limit.has_value(),
                  summary = store::summary_of(session_.state(), ended->end)] {
      retire(links, id, policy, by_timer, summary);
    });
  if (has_ended() && session_.state().terms.sandbox)
    outbox_.then([&links, id = id()] {
      links.usage.change_role(id, engine_usage::role::leaving);
      links.engine.abandon(id);
    });
  if (const auto* changed = std::get_if<sandbox_changed>(&*change);
      changed != nullptr && changed->step == sandbox_step::suspending)
    suspend(*links.settings.rules(), nullptr);
  if (const auto* closed = std::get_if<port_closed>(&*change))
    outbox_.then([&links, id = id(), port = closed->port] { links.engine.close_port(id, port); });
  if (const auto* warned = std::get_if<session_warned>(&*change))
    outbox_.then([&links, id = id(), warning = *warned] {
      if (const auto client = links.clients.of(id))
        warn(*client, id, warning);
    });
}

void awake_session::log(std::optional<state_change> change) {
  const bool can_wait = !change || std::holds_alternative<session_refreshed>(*change);
  if (change)
    outbox_.add({id(), std::move(*change), std::move(as_loaded_)});
  if (can_wait)
    outbox_.submit_or_hold(links_.log, release(), id());
  else
    outbox_.submit(links_.log, id());
}

bool awake_session::settle() {
  if (outbox_.settled(links_.log))
    return true;
  outbox_.release_when_durable(links_.log, release(), id());
  return false;
}

continuation awake_session::release() const {
  return [owner = caf::actor_cast<session_actor>(caf::strong_actor_ptr{owner_})] {
    caf::anon_send(owner, msg::log_caught_up{});
  };
}

situation awake_session::observe(const reloadable_settings& rules) const {
  const auto& previews = links_.settings.fixed.previews;
  return {.now = links_.clock.now(),
          .rules = rules,
          .wall_at = [this](service_time time) { return links_.clock.wall_at(time); },
          .random_bits = links_.random_bits,
          .previews = previews ? &*previews : nullptr};
}

} // namespace curfew
