#pragma once

#include "actors/dispatch/dispatcher.hpp"
#include "actors/shared/backpressure.hpp"
#include "actors/shared/connections.hpp"
#include "actors/shared/key_directory.hpp"
#include "actors/shared/session_census.hpp"
#include "store/checkpoint/lmdb.hpp"

namespace curfew {

/// What the frontend may reach of a service that is running.
struct frontend_links {
  const dispatcher& way_in;
  log_writer& log;
  connections& clients;
  const lifecycle& life;
  const key_directory& keys;
  // For the status:
  const timekeeper& clock;
  const current_settings& settings;
  const directory& sessions;
  const session_census& census;
  const wal_gauge& wal;
  const backpressure& pressure;
  const load_gauge& load;
};

} // namespace curfew
