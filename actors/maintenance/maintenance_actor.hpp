#pragma once

#include "actors/runtime/lifecycle.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/shared/backpressure.hpp"
#include "actors/shared/metrics.hpp"

namespace curfew {

struct maintenance_links {
  const checkpoint_actor& checkpoint;
  const load_actor& load;
  const backpressure& pressure;
  const timekeeper& clock;
  const maintenance_settings& settings;
  const lifecycle& life;
  const last_request& traffic;
  maintenance_metrics& metrics;
};

/// Works through the past buckets of the expiry index, slowly, and only while clients are quiet and
/// queries are not degraded. No answer depends on it.
maintenance_actor spawn_maintenance(const spawner& actors, const maintenance_links& links);

} // namespace curfew
