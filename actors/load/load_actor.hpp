#pragma once

#include "actors/context.hpp"

namespace curfew {

/// Announces a rise at once, and a fall once it has held for a moment, so that a count that hovers
/// at a threshold is one change. Queries do not wait for it: each takes its level from the gauge.
load_actor spawn_load(caf::actor_system& system, const context_ptr& shared);

} // namespace curfew
