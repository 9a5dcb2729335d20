#pragma once

#include "actors/runtime/current_settings.hpp"
#include "actors/runtime/lifecycle.hpp"
#include "actors/runtime/metrics.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/shared/backpressure.hpp"
#include "actors/shared/log_writer.hpp"
#include "actors/shared/session_router.hpp"
#include "store/ledger/ledger.hpp"

namespace curfew {

struct leases_links {
  const archive_actor& archive;
  log_writer& log;
  const backpressure& pressure;
  const timekeeper& clock;
  const current_settings& settings;
  const lifecycle& life;
  const session_router& router;
  const random_source& random_bits;
  lease_gauge& gauge;
  counter& cleared;
};

leases_actor spawn_leases(const spawner& actors, const leases_links& links,
                          const store::ledger& recovered);

} // namespace curfew
