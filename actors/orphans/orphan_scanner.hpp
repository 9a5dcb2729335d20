#pragma once

#include "actors/runtime/current_settings.hpp"
#include "actors/runtime/lifecycle.hpp"
#include "actors/runtime/metrics.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/runtime/timekeeper.hpp"
#include "actors/shared/container_engine.hpp"
#include "actors/shared/engine_usage.hpp"
#include "actors/shared/log_writer.hpp"
#include "actors/shared/session_router.hpp"

namespace curfew {

struct orphan_scanner_links {
  const archive_actor& archive;
  const fleet_actor& fleet;
  log_writer& log;
  const timekeeper& clock;
  const current_settings& settings;
  const lifecycle& life;
  const session_router& router;
  const engine_usage& usage;
  container_engine& engine;
  store_id identity;
  gauge& unknown_containers;
};

/// An engine can finish creating a container after its removal has found nothing, if whoever asked
/// for it has crashed or given up. So this lists the containers, and schedules the removal of any
/// whose session has ended. It can also freeze or start one late, which that session is told to put
/// right. It looks often after a start or a failure, and then once a minute.
orphan_scanner_actor spawn_orphan_scanner(const spawner& actors, const orphan_scanner_links& links);

} // namespace curfew
