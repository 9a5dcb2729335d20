#include "actors/catalog/catalog_actor.hpp"

#include "actors/dispatch/call.hpp"
#include "actors/spawn.hpp"
#include "store/items/collection.hpp"

namespace curfew {
namespace {

class catalog_state {
public:
  catalog_state(catalog_actor::pointer self, context_ptr shared, collection_ptr target,
                std::shared_ptr<store::checkpoint> stored)
      : self_{self}, context_{std::move(shared)}, collection_{std::move(target)},
        checkpoint_{std::move(stored)}, start_{checkpoint_->read()} {}

  catalog_actor::behavior_type make_behavior() {
    return {
        [this](start_atom) { load(); },
        [this](const durable_batch& next) { apply(*next.batch); },
        [this](logged_write& write) { take(std::move(write)); },
        [this](release_atom) { release(); },
    };
  }

private:
  struct held_write {
    logged_write write;
    /// The text index's position at which its items can be found.
    std::uint64_t position = 0;
  };

  void load() {
    collection_->load(start_.value());
    start_.reset();
    context_->queries.resume();
    changed();
  }

  void apply(const batch& next) {
    std::unique_lock lock{collection_->mutex};
    collection_->items.apply(next);
    lock.unlock();
    const auto only_signals = [](const record& entry) {
      return !std::holds_alternative<items_written>(entry.change) &&
             !std::holds_alternative<item_deleted>(entry.change);
    };
    if (!std::ranges::all_of(next.records, only_signals))
      changed();
  }

  void changed() {
    self_->send(context_->text_indexer, start_atom::value);
    self_->send(context_->vector_indexer, start_atom::value);
    release();
  }

  /// That an answer waits for the text index is what makes an item searchable within a second of
  /// it, and what slows an import down to the pace of the index.
  void take(logged_write write) {
    if (!holds_any<v1::put_items>(write.caller->request()))
      return write.caller->answer(std::move(write.reply));
    held_.push_back({std::move(write), enqueued_to_});
    release();
  }

  void release() {
    std::shared_lock lock{collection_->mutex};
    const auto& items = collection_->items;
    const auto caught_up_to = items.texts.caught_up_to();
    enqueued_to_ = items.texts.enqueued_to();
    context_->metrics.cataloged(items.newest_first().size());
    // The indexers keep these up to date, but may not have seen a write when it is answered.
    if (enqueued_to_ > caught_up_to)
      context_->metrics.index_backlog("text", enqueued_to_ - caught_up_to);
    context_->metrics.index_backlog("vectors", items.vectors.waiting().size());
    lock.unlock();
    context_->text_lag = enqueued_to_ - caught_up_to;
    for (; !held_.empty() && held_.front().position <= caught_up_to + store::text_links::portion;
         held_.pop_front())
      held_.front().write.caller->answer(std::move(held_.front().write.reply));
  }

  catalog_actor::pointer self_;
  context_ptr context_;
  collection_ptr collection_;
  std::shared_ptr<store::checkpoint> checkpoint_;
  /// The state that the first batch follows.
  std::optional<store::checkpoint::snapshot> start_;
  std::deque<held_write> held_;
  std::uint64_t enqueued_to_ = 0;
};

} // namespace

catalog_actor spawn_catalog(caf::actor_system& system, const context_ptr& shared,
                            collection_ptr target, std::shared_ptr<store::checkpoint> stored) {
  return spawn_vital<catalog_actor, catalog_state, blocks::on_disk>(
      system, shared, std::move(target), std::move(stored));
}

} // namespace curfew
