#include "actors/indexers/indexer_pace.hpp"
#include "actors/indexers/indexers.hpp"
#include "actors/runtime/logging.hpp"
#include "store/io/failure.hpp"

namespace curfew {
namespace {

class vector_indexer_state {
public:
  vector_indexer_state(vector_indexer_actor::pointer self, const vector_indexer_links& links,
                       std::shared_ptr<store::collection> target)
      : self_{self}, links_{links}, collection_{std::move(target)} {}

  vector_indexer_actor::behavior_type make_behavior() {
    self_->send(links_.load, msg::subscribe_to_level{vector_indexer_actor{self_}});
    return {
        [this](msg::index_next_portion) { step(); },
        [this](msg::catalog_changed) {
          loaded_ = true;
          pace_.wake();
        },
        [this](msg::alarm_rang alarm) { pace_.hear(alarm); },
        [this](msg::level_changed now) { pace_.hear(now); },
        [this](const msg::drain& stop) {
          if (loaded_)
            save();
          stop.then();
        },
    };
  }

private:
  void step() {
    pace_.begin_portion();
    const bool worked = collection_->build_graph();
    std::shared_lock lock{collection_->mutex};
    const auto waiting = collection_->items.vectors.waiting().size();
    lock.unlock();
    links_.backlog.set("vectors", waiting);
    if (collection_->graph.worth_saving())
      save();
    if (worked)
      pace_.end_portion(waiting > 0);
    else
      pace_.finish();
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
  vector_indexer_links links_;
  std::shared_ptr<store::collection> collection_;
  indexer_pace<vector_indexer_actor::pointer> pace_{self_, links_.clock};
  bool loaded_ = false;
};

} // namespace

vector_indexer_actor spawn_vector_indexer(const spawner& actors, const vector_indexer_links& links,
                                          std::shared_ptr<store::collection> target) {
  return actors.spawn<vector_indexer_actor, vector_indexer_state, runs_on::low_priority_thread>(
      links, std::move(target));
}

} // namespace curfew
