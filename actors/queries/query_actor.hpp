#pragma once

#include "actors/queries/query_queue.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/runtime/timekeeper.hpp"
#include "actors/shared/metrics.hpp"
#include "store/items/collection.hpp"

namespace curfew {

struct query_links {
  const text_indexer_actor& text_indexer;
  query_queue& waiting;
  const timekeeper& clock;
  query_metrics& metrics;
};

std::vector<query_actor> spawn_query_pool(const spawner& actors, const query_links& links,
                                          const std::shared_ptr<const store::collection>& source,
                                          std::size_t threads);

} // namespace curfew
