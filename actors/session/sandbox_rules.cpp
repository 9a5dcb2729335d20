// A session's rules for the calls that go to its container, before they go and after.

#include "actors/rules/session_limits.hpp"
#include "actors/rules/session_view.hpp"
#include "actors/session/session.hpp"

#include <fmt/format.h>

namespace curfew {
namespace {

/// The engine ends a call's operation. The operation's own deadline is only for a result that gets
/// lost, and lies this far behind the timeout.
constexpr duration time_to_stop = std::chrono::minutes{5};

/// Of each kind, at once. A file call may hold a whole file in memory.
constexpr std::int64_t max_calls(sandbox_work work) {
  return work == sandbox_work::file ? 32 : 128;
}

} // namespace

outcome session::decide(const v1::exec& request, const situation& given) {
  auto timeout = state_.terms.limits.operation_timeout;
  if (auto refusal = check_sandbox())
    return refuse(std::move(*refusal));
  if (auto refusal = shorten(timeout, request.timeout_ms, "timeout_ms"))
    return refuse(std::move(*refusal));
  if (auto refusal = check_room_for_operation(given))
    return refuse(std::move(*refusal));
  const open_operation slot{
      {given.random_bits()}, "exec", after(given.now.service + time_to_stop, timeout), true};
  return enter_sandbox(slot, {slot.id, timeout}, given);
}

outcome session::call_sandbox(sandbox_work work, const situation& given, std::uint64_t port) {
  if (auto refusal = check_sandbox())
    return refuse(std::move(*refusal));
  const auto alike = [&](const open_operation& other) {
    return other.held_by == work && other.deadline > given.now.service;
  };
  if (std::ranges::count_if(state_.operations, alike) >= max_calls(work))
    return refuse(errors::too_many_operations(
        fmt::format("a session may have {} calls of this kind running", max_calls(work)),
        errors::try_again_soon));
  if (auto refusal = check_backpressure(given))
    return refuse(std::move(*refusal));
  const auto longest = work == sandbox_work::process ? time_limit{v1::must_be::wait::most}
                                                     : state_.terms.limits.operation_timeout;
  const open_operation hold{.id = {given.random_bits()},
                            .deadline = after(given.now.service + time_to_stop, longest),
                            .held_by = work};
  return enter_sandbox(hold, {hold.id, longest, port}, given);
}

outcome session::look_into_sandbox(const situation& given) {
  if (auto refusal = check_sandbox())
    return refuse(std::move(*refusal));
  if (auto refusal = check_backpressure(given))
    return refuse(std::move(*refusal));
  if (state_.sandbox_phase() != sandbox_phase::running)
    return {.reply =
                errors::conflict("the sandbox is suspended, and a passive call does not wake it")};
  return {.engine_call = engine_call{}};
}

outcome session::conclude(const v1::request& request, sandbox_result result,
                          const situation& given) {
  const bool starts = std::holds_alternative<v1::create_session>(request);
  const auto* failure = std::get_if<v1::problem>(&result.reply);
  if (starts && failure != nullptr)
    return {end(given, ending{.reason = end_reason::sandbox_failed,
                              .at = given.now.wall,
                              .note = failure->detail}),
            std::move(result.reply)};
  if (auto ended = end(given, std::nullopt); state_.end)
    return {std::move(ended), answer_after_end(state_, *state_.end, request)};
  if (starts)
    return {apply(sandbox_started{given.now, std::move(result.container_id), result.boot}),
            v1::created_session{view_of(state_, given.now, given.connected)}};
  if (const auto* suspension = std::get_if<v1::suspend_sandbox>(&request))
    return answer_suspension(*suspension, std::move(result), given);
  if (!result.operation)
    return {.reply = std::move(result.reply), .immediate = true};
  outcome concluded{.prelude = note_boot(result)};
  concluded.change = result.was_activity ? apply(operation_ended{given.now, *result.operation})
                                         : apply(operation_dropped{*result.operation});
  if (std::holds_alternative<v1::resume_sandbox>(request) && failure == nullptr)
    concluded.reply = view_of(state_, given.now, given.connected);
  else
    concluded.reply = std::move(result.reply);
  return concluded;
}

std::vector<state_change> session::resume(const std::vector<open_operation>& calls,
                                          const situation& given) {
  std::optional<ending> otherwise;
  if (state_.awaits_sandbox())
    otherwise = {.reason = end_reason::sandbox_failed,
                 .at = given.now.wall,
                 .note = "the daemon stopped while the container was being started"};
  if (auto ended = end(given, std::move(otherwise)))
    return {std::move(*ended)};
  std::vector<state_change> changes;
  for (const auto& call : calls)
    if (!state_.end)
      changes.push_back(apply(operation_ended{given.now, call.id}));
  if (changes.empty() && !state_.end)
    changes.push_back(restate());
  return changes;
}

std::optional<v1::problem> session::check_sandbox() const {
  if (!state_.terms.sandbox)
    return errors::policy_violation(fmt::format(
        R"(this session has no sandbox: policy "{}" gave it none)", state_.terms.policy));
  if (state_.awaits_sandbox())
    return errors::sandbox_failed("the container is still being started", errors::try_again_soon);
  return std::nullopt;
}

} // namespace curfew
