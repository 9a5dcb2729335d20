#pragma once

#include "actors/fleet/fleet_links.hpp"

namespace curfew {

/// It takes over no warm container from an earlier daemon, which may still think that it leads: it
/// retires them all.
fleet_actor spawn_fleet(const spawner& actors, const fleet_links& links,
                        const durable_fleet& durable);

} // namespace curfew
