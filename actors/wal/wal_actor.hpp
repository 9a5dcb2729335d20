#pragma once

#include "actors/context.hpp"

namespace curfew {

namespace store {
class log;
} // namespace store

/// Group commit: whatever arrives during one sync is the next batch, with no waiting timer. If a
/// sync fails the actor dies, which is fatal, and nothing of that batch is acknowledged.
wal_actor spawn_wal(caf::actor_system& system, const context_ptr& shared,
                    std::shared_ptr<store::log> recovered, log_index last);

} // namespace curfew
