#pragma once

#include "actors/runtime/spawn.hpp"
#include "actors/shared/backpressure.hpp"
#include "actors/shared/log_writer.hpp"

namespace curfew {

struct decisions_links {
  const archive_actor& archive;
  log_writer& log;
  const backpressure& pressure;
  const timekeeper& clock;
  duration default_ttl;
};

/// Holds no decision in memory, and rivals need no lock: each logs its outcome, the first in the
/// log takes effect, and each is then answered with that one.
decisions_actor spawn_decisions(const spawner& actors, const decisions_links& links);

} // namespace curfew
