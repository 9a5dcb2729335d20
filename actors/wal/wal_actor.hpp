#pragma once

#include "actors/runtime/current_settings.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/runtime/timekeeper.hpp"
#include "actors/shared/gauges.hpp"
#include "actors/shared/log_writer.hpp"
#include "actors/shared/metrics.hpp"
#include "actors/shared/session_census.hpp"
#include "store/log/log.hpp"

namespace curfew {

struct wal_links {
  const archive_actor& archive;
  const catalog_actor& catalog;
  log_writer& writer;
  wal_gauge& gauge;
  free_space& space;
  free_space& reserve;
  timekeeper& clock;
  const current_settings& settings;
  const session_census& sessions;
  const lease_gauge& leases;
  wal_metrics& metrics;
};

/// Group commit: whatever arrives during one sync is the next batch, with no waiting timer. If a
/// sync fails the actor dies, which is fatal, and nothing of that batch is acknowledged.
wal_actor spawn_wal(const spawner& actors, const wal_links& links,
                    std::shared_ptr<store::log> recovered, log_index last);

} // namespace curfew
