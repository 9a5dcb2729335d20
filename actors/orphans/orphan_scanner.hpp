#pragma once

#include "actors/runtime/current_settings.hpp"
#include "actors/runtime/lifecycle.hpp"
#include "actors/runtime/metrics.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/runtime/timekeeper.hpp"
#include "actors/shared/container_engine.hpp"
#include "actors/shared/log_writer.hpp"

namespace curfew {

struct orphan_scanner_links {
  const archive_actor& archive;
  log_writer& log;
  const timekeeper& clock;
  const current_settings& settings;
  const lifecycle& life;
  container_engine& engine;
  store_id identity;
  gauge& unknown_containers;
};

/// An engine can finish creating a container after its removal has found nothing, if whoever asked
/// for it has crashed or given up. So this lists the containers, and schedules the removal of any
/// whose session has ended: often after a start or a failure, and then once a minute.
orphan_scanner_actor spawn_orphan_scanner(const spawner& actors, const orphan_scanner_links& links);

} // namespace curfew
