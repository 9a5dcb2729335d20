#include "actors/session/awake_session.hpp"

#include "actors/rules/write_size.hpp"
#include "actors/runtime/logging.hpp"
#include "actors/session/commands.hpp"
#include "messages/validation/validate.hpp"
#include "store/state/events.hpp"

namespace curfew {
namespace {

/// Runs once a session's end is durable, before any caller hears of it, even if the actor has died.
void retire(const session_links& links, const session_id& id, const session_footprint& freed,
            bool by_timer, const v1::summary& summary) {
  (by_timer ? links.metrics.expired : links.metrics.closed).add(summary.reason);
  logging::write(logging::level::debug, "session ended",
                 {{"session_id", summary.id}, {"reason", summary.reason}});
  links.sessions.remove(id);
  const auto client = links.clients.remove(id, freed.tenant);
  links.census.retire(freed);
  if (links.census.waiting.total() > 0)
    caf::anon_send(links.supervisor, msg::quota_freed{freed});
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

bool can_wait(const std::optional<state_change>& change) {
  return !change || std::holds_alternative<session_refreshed>(*change);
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
      session_{std::move(state), links.clock.now()},
      announced_{store::deadlines_of(session_.state())} {}

void awake_session::serve(call_ptr next, const lookup& known) {
  if (!next->may_see(session_.state().terms))
    return next->answer(errors::no_session(id().text()));
  if (known.nonce.damage)
    return next->answer(*known.nonce.damage);
  const auto& row = next->spec();
  if (row.served_by == server::archive)
    return pass_to_archive(std::move(next));
  const auto rules = links_.settings.rules();
  const auto refusal = links_.pressure.refusal_of(
      row, std::visit([](const auto& body) { return bytes_of(body); }, next->request()), tenant());
  const bool reads = std::holds_alternative<v1::get_session>(next->request());
  auto given = observe(*rules);
  given.backpressure = refusal ? &*refusal : nullptr;
  given.connected = (reads || returns_session(next->request())) && links_.clients.connected(id());
  given.earlier_command = known.nonce.command ? &*known.nonce.command : nullptr;
  given.was_settled = known.was_settled;
  given.is_of_agent = next->credential().is_of_agent();
  given.take_resource = [&]() -> std::optional<v1::problem> {
    // An admin's request names no tenant, so only here does it show whose the id must be.
    if (auto misfit = validate(next->request(), *rules, tenant()))
      return misfit;
    if (known.found.damage)
      return known.found.damage;
    if (const auto taken = known.found.owned ? known.found.owned : known.claim->take())
      return errors::taken(*taken);
    outbox_.then([claim = known.claim]() mutable { claim.reset(); });
    return std::nullopt;
  };
  add(session_.pause_if_due(given));
  auto decided = session_.serve(next->request(), given);
  if (errors::resource_in_use.is(decided.reply))
    caf::anon_send(links_.supervisor, msg::end_overdue_sessions{});
  if (decided.in_guest || decided.awaits_suspension) {
    add(std::move(decided.change));
    add(std::move(decided.sequel), actor_of(*next));
    decided.in_guest ? call_guest(*decided.in_guest, *rules, next) : await_suspension(next);
    return submit();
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
  add(std::move(decided.change));
  submit(/*can_wait=*/true);
}

/// At once if the reply reveals nothing that is not durable, and otherwise behind the log.
void awake_session::reply(call_ptr next, outcome decided, moment now) {
  const bool is_refresh = can_wait(decided.change) && !decided.sequel;
  add(std::move(decided.change), is_refresh ? boxed<principal>{} : actor_of(*next));
  add(std::move(decided.sequel), is_refresh ? boxed<principal>{} : actor_of(*next));
  if (decided.is_served_again && next->is_abandoned())
    next->answer(errors::sandbox_failed("the client has gone"));
  else if (decided.is_served_again)
    outbox_.then([&router = links_.router, next] { router.deliver(msg::session_call{next}); });
  else if (decided.immediate || outbox_.settled(links_.log))
    next->answer(std::move(decided.reply));
  else if (std::holds_alternative<v1::continued_session>(decided.reply))
    hand_over(std::move(next), std::move(decided.reply), now);
  else
    outbox_.then([next = std::move(next), reply = std::move(decided.reply)]() mutable {
      next->answer(std::move(reply));
    });
  submit(is_refresh);
}

std::optional<wall_time> awake_session::release_hold_if_due() {
  if (!is_held())
    return std::nullopt;
  const auto now = links_.clock.now();
  if (const auto due = session_.release_due(now); !due || *due > now.wall)
    return due;
  add(session_.release_hold());
  submit();
  return std::nullopt;
}

void awake_session::check(const msg::check_deadlines& asked) {
  const auto rules = links_.settings.rules();
  const auto given = observe(*rules);
  add(session_.pause_if_due(given));
  auto change = session_.sweep(given, asked.closing);
  // Only a record takes the session off the front of the schedule.
  if (asked.sweep && !change && !has_ended() && outbox_.settled(links_.log))
    change = session_.restate(links_.clock.now());
  add(std::move(change));
  if (asked.sweep && has_ended())
    outbox_.then([sweep = asked.sweep] { sweep->note_done(); });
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
  caf::anon_send(links_.leases,
                 msg::session_standing{id(), msg::session_standing::kind::live, tenant(),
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
  add(session_.sweep(observe(*rules), false));
  if (has_ended())
    outbox_.then([&archive = links_.archive, next] { caf::anon_send(archive, next); });
  else
    caf::anon_send(links_.archive, std::move(next));
  submit();
}

/// Connects in the log's order, so the last to continue wins and no notice overtakes the reply.
void awake_session::hand_over(call_ptr next, v1::reply reply, moment now) {
  // A warning that has been given went to another connection, or to none.
  auto missed = store::warning_for(session_.state(), now);
  if (missed && missed->warned != session_.state().warned)
    missed.reset();
  outbox_.then([&links = links_, next = std::move(next), reply = std::move(reply), missed,
                tenant = tenant()] {
    const bool is_new = links.clients.connect(next->session(), tenant, next->connection());
    if (is_new)
      links.metrics.reconnects.add();
    next->answer(reply);
    if (is_new && missed)
      warn(*next->connection(), next->session(), *missed);
  });
}

boxed<principal> awake_session::actor_of(const call& next) const {
  const auto& terms = session_.state().terms;
  return terms.sandbox ? next.credential().as_actor(terms.agent_id) : boxed<principal>{};
}

void awake_session::add(std::vector<state_change> changes) {
  for (auto& change : changes)
    add(std::move(change));
}

void awake_session::add(std::optional<state_change> change, boxed<principal> actor) {
  if (!change)
    return;
  // A call may only have found that a timer has run out.
  if (const auto* ended = std::get_if<session_ended>(&*change);
      ended != nullptr && ended->end.reason != end_reason::closed)
    actor = {};
  if (auto* noted = std::get_if<history_noted>(&*change); noted != nullptr && actor)
    std::exchange(actor, {})->sign(noted->entry);
  // So that the last activity is in the log for good.
  if (std::holds_alternative<session_ended>(*change))
    add(session_.release_hold());
  follow_up(
      outbox_.add({id(), std::move(*change), std::move(as_loaded_), std::move(actor)}, tenant())
          .change);
}

void awake_session::follow_up(const state_change& change) {
  const auto& links = links_;
  if (const auto* ended = std::get_if<session_ended>(&change)) {
    outbox_.then([&links, id = id(), freed = session_footprint::of(session_.state().terms),
                  by_timer = ended->end.limit.has_value(),
                  summary = store::summary_of(session_.state(), ended->end)] {
      retire(links, id, freed, by_timer, summary);
    });
    report_sandbox({});
  }
  if (const auto* changed = std::get_if<sandbox_changed>(&change);
      (changed != nullptr && changed->step == sandbox_step::suspending) ||
      std::holds_alternative<egress_narrowed>(change))
    report_sandbox({});
  if (const auto* started = std::get_if<operation_started>(&change);
      started != nullptr && started->operation.held_by == sandbox_work::keep_awake)
    await_exit(started->operation.id);
  if (const auto* closed = std::get_if<port_closed>(&change))
    tell_fleet(msg::close_port{id(), closed->port});
  if (const auto* warned = std::get_if<session_warned>(&change))
    outbox_.then([&links, id = id(), warning = *warned] {
      if (const auto client = links.clients.of(id))
        warn(*client, id, warning);
    });
}

void awake_session::submit(bool can_wait) {
  // First, so that a caller's next request finds the new deadline known.
  tell_leases_if_closer();
  if (can_wait && outbox_.has_draft())
    outbox_.submit_or_hold(links_.log, release(), id());
  else if (outbox_.has_draft())
    outbox_.submit(links_.log, id());
}

std::optional<msg::find_command> awake_session::nonce_to_look_up(call& next) const {
  const auto* const command = std::get_if<v1::exec>(&next.request());
  if (command == nullptr || !command->nonce)
    return std::nullopt;
  // One that has run and is no longer open has reached the archive before this question does.
  const auto wanted = id_for_nonce(id(), *command->nonce);
  return session_.state().command(wanted) == nullptr
             ? std::optional{msg::find_command{id(), wanted}}
             : std::nullopt;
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
          .previews = previews ? &*previews : nullptr,
          .keys = &links_.keys};
}

} // namespace curfew
