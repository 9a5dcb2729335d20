#pragma once

#include "actors/runtime/current_settings.hpp"
#include "actors/runtime/lifecycle.hpp"
#include "actors/runtime/metrics.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/shared/load_gauge.hpp"

namespace curfew {

struct load_links {
  load_gauge& gauge;
  const current_settings& settings;
  const lifecycle& life;
  counter& changes;
};

/// Announces a rise at once, and a fall once it has held for a moment, so that a count that hovers
/// at a threshold is one change. Queries do not wait for it: each takes its level from the gauge.
load_actor spawn_load(const spawner& actors, const load_links& links);

} // namespace curfew
