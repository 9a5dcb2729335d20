#include "actors/catalog/catalog_actor.hpp"
#include "actors/spawn.hpp"
#include "actors/telemetry/logging.hpp"
#include "store/failure.hpp"
#include "store/items/collection.hpp"

namespace curfew {
namespace {

class vector_indexer_state {
public:
  vector_indexer_state(vector_indexer_actor::pointer self, context_ptr shared,
                       collection_ptr target)
      : self_{self}, context_{std::move(shared)}, collection_{std::move(target)} {}

  vector_indexer_actor::behavior_type make_behavior() {
    give_way_to_sessions(*context_);
    return {
        [this](start_atom) {
          loaded_ = true;
          if (!std::exchange(busy_, true))
            step();
        },
        [this](step_atom) { step(); },
        [this](drain_atom, const continuation& then) {
          if (loaded_)
            save();
          then();
        },
    };
  }

private:
  void step() {
    busy_ = collection_->build_graph();
    std::shared_lock lock{collection_->mutex};
    context_->metrics.index_backlog("vectors", collection_->items.vectors.waiting().size());
    lock.unlock();
    if (collection_->graph.worth_saving())
      save();
    if (busy_)
      self_->send(self_, step_atom::value);
  }

  void save() {
    try {
      collection_->graph.save();
    } catch (const store::failure& error) {
      logging::write(logging::level::warning, "cannot save the vector index",
                     {{"cause", error.what()}});
    }
  }

  vector_indexer_actor::pointer self_;
  context_ptr context_;
  collection_ptr collection_;
  bool loaded_ = false;
  bool busy_ = false;
};

} // namespace

vector_indexer_actor spawn_vector_indexer(caf::actor_system& system, const context_ptr& shared,
                                          collection_ptr target) {
  return spawn_vital<vector_indexer_actor, vector_indexer_state, blocks::on_disk>(
      system, shared, std::move(target));
}

} // namespace curfew
