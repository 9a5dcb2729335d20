// A session's rules for the calls that go to its container, before they go and after.

#include "actors/rules/session_limits.hpp"
#include "actors/rules/session_view.hpp"
#include "actors/session/session.hpp"

#include <fmt/format.h>

namespace curfew {
namespace {

/// The engine frees an exec's slot, once the command has stopped. The slot's own deadline is only
/// for a result that gets lost, and lies this far behind the timeout.
constexpr duration time_to_stop = std::chrono::minutes{5};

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
  return {.change = apply(operation_started{given.now, slot}),
          .engine_call = engine_call{slot.id, timeout}};
}

outcome session::decide_file_call(const situation& given) {
  if (auto refusal = check_sandbox())
    return refuse(std::move(*refusal));
  if (auto refusal = check_backpressure(given))
    return refuse(std::move(*refusal));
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
    return {apply(sandbox_started{given.now}),
            v1::created_session{view_of(state_, given.now, given.connected)}};
  if (result.operation && result.was_activity)
    return {apply(operation_ended{given.now, *result.operation}), std::move(result.reply)};
  if (result.operation)
    return {apply(operation_dropped{*result.operation}), std::move(result.reply)};
  if (result.was_activity)
    return {note_activity(given.now), std::move(result.reply)};
  return {.reply = std::move(result.reply), .immediate = true};
}

std::vector<state_change> session::resume(const std::vector<operation_id>& commands,
                                          const situation& given) {
  std::optional<ending> otherwise;
  if (state_.awaits_sandbox())
    otherwise = {.reason = end_reason::sandbox_failed,
                 .at = given.now.wall,
                 .note = "the daemon stopped while the container was being started"};
  if (auto ended = end(given, std::move(otherwise)))
    return {std::move(*ended)};
  std::vector<state_change> changes;
  for (const auto& id : commands)
    if (!state_.end)
      changes.push_back(apply(operation_ended{given.now, id}));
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
