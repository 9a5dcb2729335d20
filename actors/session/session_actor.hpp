#pragma once

#include "actors/runtime/current_settings.hpp"
#include "actors/shared/backpressure.hpp"
#include "actors/shared/container_engine.hpp"
#include "actors/shared/directory.hpp"
#include "actors/shared/log_writer.hpp"
#include "actors/shared/metrics.hpp"
#include "actors/shared/ownership.hpp"
#include "actors/shared/session_router.hpp"

namespace curfew {

/// All that a session's actor may reach. One for all sessions.
struct session_links {
  const supervisor_actor& supervisor;
  const archive_actor& archive;
  log_writer& log;
  const backpressure& pressure;
  const timekeeper& clock;
  const current_settings& settings;
  directory& sessions;
  const session_router& router;
  ownership& owners;
  container_engine& engine;
  const random_source& random_bits;
  timed_sessions& timed;
  session_metrics& metrics;
};

/// The actor never quits. Once its session's end is durable it leaves the directory, answers what
/// is still in its mailbox, and goes with its last handle, so no request can race with its exit.
/// `scheduled` is when the supervisor will check it.
session_actor spawn_session(caf::actor_system& system, std::shared_ptr<const session_links> links,
                            session_state state, deadlines scheduled);

} // namespace curfew
