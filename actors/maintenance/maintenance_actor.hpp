#pragma once

#include "actors/context.hpp"

namespace curfew {

/// Works through the past buckets of the expiry index, slowly, and only while clients are quiet.
/// No answer depends on it.
maintenance_actor spawn_maintenance(caf::actor_system& system, const context_ptr& shared);

} // namespace curfew
