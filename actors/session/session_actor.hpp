#pragma once

#include "actors/context.hpp"

namespace curfew {

/// The actor never quits. Once its session's end is durable it leaves the directory, answers what
/// is still in its mailbox, and goes with its last handle, so no request can race with its exit.
session_actor spawn_session(caf::actor_system& system, const context_ptr& shared,
                            session_state state);

} // namespace curfew
