#pragma once

#include "actors/runtime/current_settings.hpp"
#include "actors/shared/backpressure.hpp"
#include "actors/shared/connections.hpp"
#include "actors/shared/log_writer.hpp"
#include "actors/shared/metrics.hpp"
#include "actors/shared/ownership.hpp"
#include "actors/shared/session_census.hpp"
#include "actors/shared/session_router.hpp"
#include "store/directory/keyring.hpp"

namespace curfew {

/// All that a session's actor may reach. One for all sessions.
struct session_links {
  const supervisor_actor& supervisor;
  const archive_actor& archive;
  const leases_actor& leases;
  const fleet_actor& fleet;
  log_writer& log;
  const backpressure& pressure;
  const timekeeper& clock;
  const current_settings& settings;
  directory& sessions;
  const session_router& router;
  connections& clients;
  session_census& census;
  const ownership& owners;
  const lease_gauge& held_leases;
  const store::keyring& keys;
  const random_source& random_bits;
  session_metrics& metrics;
};

} // namespace curfew
