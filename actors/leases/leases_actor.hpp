#pragma once

#include "actors/runtime/lifecycle.hpp"
#include "actors/runtime/metrics.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/shared/backpressure.hpp"
#include "actors/shared/directory.hpp"
#include "actors/shared/log_writer.hpp"
#include "store/checkpoint/checkpoint.hpp"

namespace curfew {

struct leases_links {
  const supervisor_actor& supervisor;
  const archive_actor& archive;
  log_writer& log;
  const backpressure& pressure;
  const timekeeper& clock;
  const lifecycle& life;
  directory& sessions;
  const random_source& random_bits;
  lease_gauge& gauge;
  counter& cleared;
};

/// The directory must have the live sessions of `recovered` already.
leases_actor spawn_leases(const spawner& actors, const leases_links& links,
                          const store::checkpoint::snapshot& recovered);

} // namespace curfew
