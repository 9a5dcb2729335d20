#include "actors/catalog/catalog_actor.hpp"
#include "actors/spawn.hpp"
#include "actors/telemetry/logging.hpp"
#include "store/failure.hpp"
#include "store/items/collection.hpp"

namespace curfew {
namespace {

constexpr duration retry_delay = std::chrono::seconds{1};

class text_indexer_state {
public:
  text_indexer_state(text_indexer_actor::pointer self, context_ptr shared, collection_ptr target)
      : self_{self}, context_{std::move(shared)}, collection_{std::move(target)} {}

  text_indexer_actor::behavior_type make_behavior() {
    give_way_to_sessions(*context_);
    ignore_failed_requests(self_);
    return {
        [this](start_atom) { wake(); },
        [this](step_atom) { step(); },
        [this](restore_atom) {
          collection_->discard_text();
          wake();
        },
    };
  }

private:
  void wake() {
    if (!std::exchange(busy_, true))
      self_->send(self_, step_atom::value);
  }

  void step() {
    context_->index_is_full = !collection_->text.has_room();
    if (context_->index_is_full)
      return self_->delayed_send(self_, retry_delay, step_atom::value);
    auto work = collection_->take_text_work();
    if (work.empty()) {
      busy_ = false;
      context_->metrics.index_backlog("text", 0);
      return self_->send(context_->catalog, release_atom::value);
    }
    context_->metrics.index_backlog("text", work.to_add.size() + work.left);
    // The catalog does not keep text. Awaited, since the work is void once the index is discarded.
    auto wanted = work.to_add;
    self_->request(context_->archive, caf::infinite, std::move(wanted))
        .await([this, work = std::move(work)](const item_list& items) { index(items, work); });
  }

  void index(const item_list& items, const store::text_work& work) {
    try {
      collection_->index_text(work, items);
      failing_ = false;
    } catch (const store::failure& error) {
      if (!std::exchange(failing_, true))
        logging::write(logging::level::warning, "building the text index again",
                       {{"cause", error.what()}});
    }
    self_->send(context_->catalog, release_atom::value);
    if (failing_)
      self_->delayed_send(self_, retry_delay, step_atom::value);
    else
      self_->send(self_, step_atom::value);
  }

  text_indexer_actor::pointer self_;
  context_ptr context_;
  collection_ptr collection_;
  bool busy_ = false;
  bool failing_ = false;
};

} // namespace

text_indexer_actor spawn_text_indexer(caf::actor_system& system, const context_ptr& shared,
                                      collection_ptr target) {
  return spawn_vital<text_indexer_actor, text_indexer_state, blocks::on_disk>(system, shared,
                                                                              std::move(target));
}

} // namespace curfew
