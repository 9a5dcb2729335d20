#pragma once

#include "actors/runtime/current_settings.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/shared/backpressure.hpp"
#include "actors/shared/connections.hpp"
#include "actors/shared/log_writer.hpp"
#include "actors/shared/metrics.hpp"
#include "actors/shared/ownership.hpp"
#include "actors/shared/session_census.hpp"
#include "actors/shared/session_router.hpp"
#include "store/directory/keyring.hpp"

namespace curfew {

struct supervisor_links {
  const archive_actor& archive;
  const fleet_actor& fleet;
  log_writer& log;
  const backpressure& pressure;
  const timekeeper& clock;
  const current_settings& settings;
  const lifecycle& life;
  directory& sessions;
  const session_router& router;
  connections& clients;
  session_census& census;
  const ownership& owners;
  const store::keyring& keys;
  const random_source& random_bits;
  supervisor_gauge& gauge;
  supervisor_metrics& metrics;
  const curfew::gauge& longest_handler;
};

/// It keeps nothing for a session once its create is answered.
supervisor_actor spawn_supervisor(const spawner& actors, const supervisor_links& links,
                                  std::uint64_t last_ordinal);

} // namespace curfew
