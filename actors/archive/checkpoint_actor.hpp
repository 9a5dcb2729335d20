#pragma once

#include "actors/context.hpp"

namespace curfew {

namespace store {
class checkpoint;
} // namespace store

/// The only writer of `target`.
checkpoint_actor spawn_checkpoint(caf::actor_system& system, const context_ptr& shared,
                                  std::shared_ptr<store::checkpoint> target);

} // namespace curfew
