#pragma once

#include "actors/context.hpp"

namespace curfew {

namespace store {
struct collection;
} // namespace store

/// The workers that take their queries from the context's queue.
std::vector<query_actor> spawn_query_pool(caf::actor_system& system, const context_ptr& shared,
                                          const std::shared_ptr<const store::collection>& source);

} // namespace curfew
