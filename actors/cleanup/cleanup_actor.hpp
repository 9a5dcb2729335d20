#pragma once

#include "actors/cleanup/remover.hpp"
#include "actors/runtime/current_settings.hpp"
#include "actors/runtime/lifecycle.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/runtime/timekeeper.hpp"
#include "actors/shared/log_writer.hpp"
#include "actors/shared/metrics.hpp"
#include "actors/shared/ownership.hpp"

namespace curfew {

struct cleanup_links {
  const fleet_actor& fleet;
  log_writer& log;
  const timekeeper& clock;
  const current_settings& settings;
  const lifecycle& life;
  const ownership& owners;
  remover& hooks;
  const random_source& random_bits;
  cleanup_metrics& metrics;
};

/// Attempts each clean-up until one attempt's success is durable. It hears of one only once the end
/// of its session is durable, so nothing is removed from a session that a crash could bring back.
cleanup_actor spawn_cleanup(const spawner& actors, const cleanup_links& links,
                            const std::map<std::uint64_t, pending_cleanup>& recovered);

} // namespace curfew
