#pragma once

#include "actors/context.hpp"

namespace curfew {

namespace store {
class checkpoint;
} // namespace store

using session_visitor = std::function<void(const session_state&)>;

/// Returns once every live session of `recovered` has its actor.
supervisor_actor spawn_supervisor(caf::actor_system& system, const context_ptr& shared,
                                  const store::checkpoint& recovered,
                                  const session_visitor& on_restore);

} // namespace curfew
