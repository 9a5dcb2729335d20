#pragma once

#include "actors/runtime/current_settings.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/shared/backpressure.hpp"
#include "actors/shared/log_writer.hpp"
#include "actors/shared/metrics.hpp"
#include "store/items/collection.hpp"

namespace curfew {

struct catalog_links {
  const archive_actor& archive;
  const text_indexer_actor& text_indexer;
  const vector_indexer_actor& vector_indexer;
  log_writer& log;
  const backpressure& pressure;
  const timekeeper& clock;
  const current_settings& settings;
  embedding_dimension& dimension;
  catalog_metrics& metrics;
  /// Queries may begin, or must be refused with this.
  std::function<void(std::optional<v1::problem>)> on_loaded;
};

/// Loads `target` from the checkpoint as it is now, but later and on its own thread, so that
/// sessions need not wait for that. It answers an item write once queries see it.
catalog_actor spawn_catalog(const spawner& actors, const catalog_links& links,
                            std::shared_ptr<store::collection> target,
                            std::shared_ptr<store::checkpoint> stored);

} // namespace curfew
