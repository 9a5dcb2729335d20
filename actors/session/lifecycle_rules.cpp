// A session's part in its sandbox's life cycle. It decides when the sandbox is to sleep. All else
// is decided by the fleet, which has the session log it.

#include "actors/rules/session_view.hpp"
#include "actors/session/session.hpp"
#include "messages/errors.hpp"

namespace curfew {
namespace {

/// The fleet asks again if an actor has died, so the change may have been logged already.
bool is_outdated(const session_state& session, const state_change& asked) {
  const auto* changed = std::get_if<sandbox_changed>(&asked);
  if (changed == nullptr)
    return session.sandbox_started;
  if (changed->step == sandbox_step::died)
    return session.sleep && session.sleep->death;
  if (changed->step == sandbox_step::booted || changed->step == sandbox_step::restarted)
    return sandbox_of(session).boot == changed->boot;
  return session.sandbox_phase() != (changed->step == sandbox_step::resumed
                                         ? sandbox_phase::suspended
                                         : sandbox_phase::suspending);
}

} // namespace

outcome session::decide(const v1::suspend_sandbox& request, const situation& given) {
  if (auto refusal = check_sandbox())
    return refuse(std::move(*refusal));
  if (std::ranges::any_of(state_.operations,
                          [&](const open_operation& open) {
                            return open.is_in_sandbox() && open.deadline > given.now.service;
                          }) ||
      state_.awaits_sandbox())
    return refuse(errors::conflict("a call, or a process that keeps it awake, is running in the "
                                   "sandbox",
                                   errors::try_again_soon));
  if (state_.sandbox_phase() == sandbox_phase::suspended)
    return answer_suspension(request, v1::done{}, given);
  return {.change = apply(sandbox_changed{sandbox_step::suspending, given.now.service}),
          .awaits_suspension = true};
}

outcome session::answer_suspension(const v1::suspend_sandbox& request, v1::reply result,
                                   const situation& given) {
  if (std::holds_alternative<v1::problem>(result))
    return {.reply = std::move(result)};
  if (state_.sandbox_phase() != sandbox_phase::suspended)
    return {.reply =
                errors::conflict("a call has woken the sandbox again", errors::try_again_soon)};
  outcome confirmed;
  if (const auto& own = state_.deadline; request.hold_deadline == true && own && !own->is_held)
    confirmed.change = apply(deadline_moved{given.now, own->at() - given.now.wall, true});
  confirmed.reply = view_of(state_, given.now, given.connected);
  return confirmed;
}

outcome session::follow(state_change asked, const situation& given) {
  const auto* over = std::get_if<session_ended>(&asked);
  if (auto ended = end(given, over != nullptr ? std::optional{over->end} : std::nullopt);
      state_.end || is_outdated(state_, asked))
    return {std::move(ended)};
  if (auto* changed = std::get_if<sandbox_changed>(&asked);
      changed != nullptr && changed->step == sandbox_step::restarted) {
    const auto known = state_.sleep ? state_.sleep->death : std::nullopt;
    changed->cause = known.value_or(changed->cause.value_or(
        causes::unknown("its container was started again before Curfew saw why it had stopped")));
  }
  outcome logged{apply(std::move(asked))};
  if (const auto& own = state_.deadline;
      own && own->is_held && state_.sandbox_phase() == sandbox_phase::running)
    logged.sequel = apply(deadline_moved{given.now, own->ttl});
  return logged;
}

} // namespace curfew
