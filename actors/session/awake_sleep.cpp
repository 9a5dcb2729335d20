// Puts the decisions about a sandbox's sleep into effect.

#include "actors/session/awake_session.hpp"

#include "actors/runtime/logging.hpp"

#include <fmt/format.h>

namespace curfew {

bool awake_session::is_suspending() const {
  return !has_ended() && session_.state().sandbox_phase() == sandbox_phase::suspending;
}

void awake_session::conclude(msg::suspension_finished result) {
  const auto rules = links_.settings.rules();
  if (auto change = session_.conclude_suspension(result.attempt, result.succeeded, observe(*rules)))
    log(std::move(change));
  recount_sandbox();
}

void awake_session::note(const msg::sandbox_restarted& restart) {
  if (auto change = session_.note_boot(restart.result))
    log(std::move(change));
}

void awake_session::reconcile() {
  const auto& state = session_.state();
  const auto rules = links_.settings.rules();
  if (has_ended() || !state.sandbox_started)
    return;
  if (state.sandbox_phase() != sandbox_phase::running)
    suspend(*rules, nullptr);
  else
    outbox_.then([&engine = links_.engine, where = address_of(state, *rules),
                  limits = limits_of(state, *rules)] { engine.stop_commands(where, limits, {}); });
  outbox_.submit(links_.log, id());
}

/// After the record has gone to the log, so that whoever gets the room comes later in that.
void awake_session::recount_sandbox() {
  if (!has_ended() && session_.state().terms.sandbox)
    links_.usage.enter(id(), engine_usage::of(session_.state(), *links_.settings.rules()));
}

void awake_session::log_prelude(outcome& decided) {
  if (!decided.prelude)
    return;
  outbox_.add({id(), std::move(*decided.prelude), std::move(as_loaded_)});
  recount_sandbox();
}

std::optional<v1::problem> awake_session::take_budget(const reloadable_settings& rules) {
  const auto site = engine_usage::of(session_.state(), rules).site;
  const auto engine = rules.engines.find(site.engine);
  if (engine == rules.engines.end())
    return errors::engine_removed(site.engine);
  if (links_.usage.try_enter(id(), {site}, engine->second.budget))
    return std::nullopt;
  return errors::no_capacity(
      fmt::format(R"(the sandbox is stopped, and its engine "{}" has no room to start it)",
                  site.engine),
      errors::try_again_soon);
}

void awake_session::suspend(const reloadable_settings& rules, call_ptr next) {
  const auto& state = session_.state();
  auto done = [&router = links_.router, id = id(), attempt = state.sleep.value().attempts,
               next = std::move(next)](sandbox_result result) {
    result.suspension = attempt;
    if (next)
      return router.way_back(next)(std::move(result));
    if (errors::draining.is(result.reply))
      return;
    const auto* failure = std::get_if<v1::problem>(&result.reply);
    if (failure != nullptr && !errors::conflict.is(result.reply))
      logging::write(logging::level::warning, "cannot suspend a sandbox",
                     {{"session_id", id.text()}, {"cause", failure->detail}});
    router.send(id, msg::suspension_finished{attempt, failure == nullptr});
  };
  outbox_.then([&engine = links_.engine, where = address_of(state, rules), done = std::move(done)] {
    engine.suspend(where, done);
  });
}

} // namespace curfew
