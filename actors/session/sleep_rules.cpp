// A session's rules for suspending its sandbox and waking it.
//
// The log leads and the engine follows. A sandbox is logged as suspending before the engine is
// asked, and as suspended once that has answered. It is logged as running before it is woken, which
// any call does that finds it asleep. So whatever a crash interrupts can simply be done again.

#include "actors/rules/session_view.hpp"
#include "actors/session/session.hpp"
#include "messages/errors.hpp"

namespace curfew {
namespace {

constexpr duration pause_after_failed_suspension = std::chrono::seconds{5};

} // namespace

outcome session::decide(const v1::suspend_sandbox& request, const situation& given) {
  if (auto refusal = check_sandbox())
    return refuse(std::move(*refusal));
  if (state_.sandbox_phase() == sandbox_phase::suspended)
    return confirm_suspension(request, given);
  if (std::ranges::any_of(state_.operations, [&](const open_operation& open) {
        return open.is_in_sandbox() && open.deadline > given.now.service;
      }))
    return refuse(errors::conflict("a call is running in the sandbox", errors::try_again_soon));
  return {.change = apply(sandbox_changed{sandbox_step::suspending, given.now.service}),
          .suspends = true};
}

outcome session::decide(const v1::resume_sandbox&, const situation& given) {
  return call_sandbox(sandbox_work::process, given);
}

outcome session::enter_sandbox(const open_operation& operation, engine_call details,
                               const situation& given) {
  outcome result{.engine_call = details};
  if (state_.is_sandbox_stopped())
    if (auto refusal = given.take_budget())
      return {.reply = std::move(*refusal)};
  if (const auto phase = state_.sandbox_phase(); phase != sandbox_phase::running)
    result.prelude = apply(sandbox_changed{
        phase == sandbox_phase::suspended ? sandbox_step::resumed : sandbox_step::kept_awake,
        given.now.service});
  result.change = apply(operation_started{given.now, operation});
  return result;
}

std::optional<state_change> session::conclude_suspension(std::uint64_t attempt, bool succeeded,
                                                         const situation& given) {
  if (state_.end || state_.sandbox_phase() != sandbox_phase::suspending ||
      state_.sleep.value().attempts != attempt)
    return std::nullopt;
  if (succeeded)
    return apply(sandbox_changed{sandbox_step::suspended, given.now.service});
  return apply(
      sandbox_changed{sandbox_step::kept_awake, given.now.service + pause_after_failed_suspension});
}

outcome session::answer_suspension(const v1::suspend_sandbox& request, sandbox_result result,
                                   const situation& given) {
  const bool succeeded = !std::holds_alternative<v1::problem>(result.reply);
  auto change = conclude_suspension(result.suspension, succeeded, given);
  if (!succeeded)
    return {std::move(change), std::move(result.reply)};
  if (state_.sandbox_phase() != sandbox_phase::suspended)
    return {.reply =
                errors::conflict("a call has woken the sandbox again", errors::try_again_soon)};
  auto confirmed = confirm_suspension(request, given);
  (confirmed.change ? confirmed.prelude : confirmed.change) = std::move(change);
  return confirmed;
}

outcome session::confirm_suspension(const v1::suspend_sandbox& request, const situation& given) {
  outcome confirmed;
  if (const auto& own = state_.deadline; request.hold_deadline == true && own && !own->is_held)
    confirmed.change = apply(deadline_moved{given.now, own->at() - given.now.wall, true});
  confirmed.reply = view_of(state_, given.now, given.connected);
  return confirmed;
}

std::optional<state_change> session::note_boot(const sandbox_result& result) {
  const auto known = state_.sleep ? state_.sleep->boot : std::nullopt;
  if (state_.end || !result.boot || result.boot == known)
    return std::nullopt;
  // Nobody expects processes after a stop, and version 1 did not log a boot.
  const bool is_news = known ? known != sleep_state::no_boot : result.has_restarted;
  return apply(sandbox_changed{
      is_news ? sandbox_step::restarted : sandbox_step::booted, {}, *result.boot, result.cause});
}

} // namespace curfew
