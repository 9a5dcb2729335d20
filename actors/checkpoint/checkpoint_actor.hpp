#pragma once

#include "actors/runtime/lifecycle.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/runtime/timekeeper.hpp"
#include "actors/shared/gauges.hpp"
#include "actors/shared/log_writer.hpp"
#include "actors/shared/metrics.hpp"
#include "store/checkpoint/checkpoint.hpp"

namespace curfew {

struct checkpoint_links {
  const leases_actor& leases;
  log_writer& log;
  const timekeeper& clock;
  const service_settings& settings;
  const lifecycle& life;
  const lease_gauge& held_leases;
  free_space& space;
  checkpoint_metrics& metrics;
};

/// The only writer of `target`.
checkpoint_actor spawn_checkpoint(const spawner& actors, const checkpoint_links& links,
                                  std::shared_ptr<store::checkpoint> target);

} // namespace curfew
