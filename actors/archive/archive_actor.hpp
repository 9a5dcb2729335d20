#pragma once

#include "actors/runtime/current_settings.hpp"
#include "actors/runtime/metrics.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/runtime/timekeeper.hpp"
#include "actors/shared/connections.hpp"
#include "actors/shared/gauges.hpp"
#include "actors/shared/log_writer.hpp"
#include "actors/shared/session_census.hpp"
#include "store/directory/keyring.hpp"
#include "store/ledger/ledger.hpp"

namespace curfew {

struct archive_links {
  const supervisor_actor& supervisor;
  const checkpoint_actor& checkpoint;
  const wal_actor& wal;
  const cleanup_actor& cleanup;
  const events_actor& events;
  const decisions_actor& decisions;
  const leases_actor& leases;
  log_writer& log;
  const timekeeper& clock;
  const current_settings& settings;
  const connections& clients;
  const store::keyring& keys;
  session_census& census;
  const supervisor_gauge& sweeps;
  const free_space& checkpoint_space;
  counter& decisions_deleted;
  const gauge& longest_handler;
};

/// The WAL actor sends each batch here before it answers anybody, so a read that follows an
/// acknowledgement finds the write. The actor has `durable` to itself, and decides on no change.
archive_actor spawn_archive(const spawner& actors, const archive_links& links,
                            std::shared_ptr<store::ledger> durable);

} // namespace curfew
