// A session's part in a snapshot or a fork. It gives the fleet a hold, which that ends when it has
// finished.

#include "actors/session/session.hpp"

namespace curfew {

outcome session::decide(const v1::create_snapshot& request, const situation& given) {
  const auto& sandbox = state_.terms.sandbox;
  if (request.memory == true && sandbox && sandbox->spec.runtime == "runsc" &&
      (sandbox->sealed_env || sandbox->sealed_policy_env))
    return refuse(errors::invalid_field("memory",
                                        "would save the env of the session or of its policy, which "
                                        "its processes have; fork it instead"));
  return hold_for_snapshot(request.memory == true, given);
}

outcome session::decide(const v1::fork_session& request, const situation& given) {
  return hold_for_snapshot(request.memory == true, given);
}

outcome session::hold_for_snapshot(bool takes_memory, const situation& given) {
  if (const auto& sandbox = state_.terms.sandbox; takes_memory && sandbox) {
    if (sandbox->spec.runtime != "runsc")
      return refuse(errors::cannot_save_memory(sandbox->site.engine));
    if (std::ranges::any_of(state_.operations, &open_operation::is_command))
      return refuse(errors::conflict("an exec is running, which would not survive the saving of "
                                     "memory; wait for it, or start it as a process",
                                     errors::try_again_soon));
  }
  auto held = call_sandbox(sandbox_work::file, given);
  if (const auto call = std::exchange(held.in_guest, std::nullopt))
    held.reply = v1::operation{call->hold.value().id.text()};
  return held;
}

} // namespace curfew
