#pragma once

#include "actors/context.hpp"

namespace curfew {

/// The published actor. It passes each request to `dispatch`, and monitors its clients.
v1::service_actor spawn_gateway(caf::actor_system& system, const context_ptr& shared);

} // namespace curfew
