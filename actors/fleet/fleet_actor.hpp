#pragma once

#include "actors/runtime/current_settings.hpp"
#include "actors/runtime/lifecycle.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/runtime/timekeeper.hpp"
#include "actors/shared/container_engine.hpp"
#include "actors/shared/engine_usage.hpp"
#include "actors/shared/log_writer.hpp"
#include "actors/shared/metrics.hpp"
#include "actors/shared/session_router.hpp"
#include "store/state/stored.hpp"

namespace curfew {

struct fleet_links {
  const supervisor_actor& supervisor;
  const orphan_scanner_actor& orphan_scanner;
  log_writer& log;
  const timekeeper& clock;
  const current_settings& settings;
  const lifecycle& life;
  const session_router& router;
  engine_usage& usage;
  container_engine& engine;
  const random_source& random_bits;
  store_id identity;
  fleet_metrics& metrics;
};

/// Watches the engines, places new sandboxes on them, and keeps the warm ones. It takes over no
/// warm container from an earlier daemon, which may still think that it leads: it retires them all.
fleet_actor spawn_fleet(const spawner& actors, const fleet_links& links,
                        const store::fleet_state& durable);

} // namespace curfew
