#pragma once

#include "actors/context.hpp"

namespace curfew {

namespace store {
class ledger;
} // namespace store

/// The WAL actor sends each batch here before it answers anybody, so a read that follows an
/// acknowledgement finds the write. The actor has `durable` to itself.
archive_actor spawn_archive(caf::actor_system& system, const context_ptr& shared,
                            std::shared_ptr<store::ledger> durable);

} // namespace curfew
