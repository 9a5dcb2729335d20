#pragma once

#include "actors/runtime/current_settings.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/shared/backpressure.hpp"
#include "actors/shared/container_engine.hpp"
#include "actors/shared/log_writer.hpp"
#include "actors/shared/metrics.hpp"
#include "actors/shared/ownership.hpp"
#include "actors/shared/session_router.hpp"
#include "store/checkpoint/checkpoint.hpp"

namespace curfew {

struct supervisor_links {
  /// Takes a session's state, and when it will be checked.
  std::function<session_actor(session_state, deadlines)> spawn_session;
  const archive_actor& archive;
  const orphan_scanner_actor& orphan_scanner;
  log_writer& log;
  const backpressure& pressure;
  const timekeeper& clock;
  const current_settings& settings;
  const lifecycle& life;
  directory& sessions;
  const session_router& router;
  ownership& owners;
  container_engine& engine;
  const random_source& random_bits;
  store_id identity;
  supervisor_gauge& gauge;
  supervisor_metrics& metrics;
};

using session_visitor = std::function<void(const session_state&)>;

/// Returns once every live session of `recovered` has its actor.
supervisor_actor spawn_supervisor(const spawner& actors, const supervisor_links& links,
                                  const store::checkpoint& recovered,
                                  const session_visitor& on_restore);

} // namespace curfew
