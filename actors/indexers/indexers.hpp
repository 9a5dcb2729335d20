#pragma once

#include "actors/runtime/spawn.hpp"
#include "actors/runtime/timekeeper.hpp"
#include "actors/shared/gauges.hpp"
#include "actors/shared/metrics.hpp"
#include "store/items/collection.hpp"

namespace curfew {

struct text_indexer_links {
  const catalog_actor& catalog;
  const archive_actor& archive;
  const load_actor& load;
  const timekeeper& clock;
  free_space& space;
  gauge& backlog;
};

struct vector_indexer_links {
  const load_actor& load;
  const timekeeper& clock;
  gauge& backlog;
};

text_indexer_actor spawn_text_indexer(const spawner& actors, const text_indexer_links& links,
                                      std::shared_ptr<store::collection> target);
vector_indexer_actor spawn_vector_indexer(const spawner& actors, const vector_indexer_links& links,
                                          std::shared_ptr<store::collection> target);

} // namespace curfew
