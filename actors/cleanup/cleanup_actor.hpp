#pragma once

#include "actors/context.hpp"

namespace curfew {

/// Attempts each debt until one attempt's success is durable. It hears of a debt only once the end
/// of its session is durable, so nothing is removed from a session that a crash could bring back.
cleanup_actor spawn_cleanup(caf::actor_system& system, const context_ptr& shared,
                            const std::map<std::uint64_t, debt>& recovered);

} // namespace curfew
