#pragma once

#include "actors/context.hpp"

namespace curfew {

/// The actor never quits. Once its session's end is durable it leaves the directory, answers what
/// is still in its mailbox, and goes with its last handle, so no request can race with its exit.
/// `scheduled` is when the supervisor will check it.
session_actor spawn_session(caf::actor_system& system, const context_ptr& shared,
                            session_state state, deadlines scheduled);

} // namespace curfew
