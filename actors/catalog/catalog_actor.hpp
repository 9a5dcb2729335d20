#pragma once

#include "actors/context.hpp"
#include "store/checkpoint/checkpoint.hpp"

namespace curfew {

namespace store {
struct collection;
} // namespace store

using collection_ptr = std::shared_ptr<store::collection>;

/// Loads `target` from the checkpoint as it is now, but later and on its own thread, so that
/// sessions need not wait for that. Then it starts the indexers and the query pool.
catalog_actor spawn_catalog(caf::actor_system& system, const context_ptr& shared,
                            collection_ptr target, std::shared_ptr<store::checkpoint> stored);

text_indexer_actor spawn_text_indexer(caf::actor_system& system, const context_ptr& shared,
                                      collection_ptr target);

vector_indexer_actor spawn_vector_indexer(caf::actor_system& system, const context_ptr& shared,
                                          collection_ptr target);

} // namespace curfew
