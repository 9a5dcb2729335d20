#include "actors/indexers/indexer_pace.hpp"
#include "actors/indexers/indexers.hpp"
#include "actors/runtime/logging.hpp"
#include "store/io/failure.hpp"

namespace curfew {
namespace {

class text_indexer_state {
public:
  static constexpr duration retry_delay = std::chrono::seconds{1};

  text_indexer_state(text_indexer_actor::pointer self, const text_indexer_links& links,
                     std::shared_ptr<store::collection> target)
      : self_{self}, links_{links}, collection_{std::move(target)} {}

  text_indexer_actor::behavior_type make_behavior() {
    ignore_failed_requests(self_);
    self_->send(links_.load, msg::subscribe_to_level{text_indexer_actor{self_}});
    return {
        [this](msg::index_next_portion) { step(); },
        [this](msg::catalog_changed) { pace_.wake(); },
        [this](msg::alarm_rang alarm) { pace_.hear(alarm); },
        [this](msg::level_changed now) { pace_.hear(now); },
        [this](msg::text_index_damaged) {
          collection_->discard_text();
          pace_.wake();
        },
    };
  }

private:
  void step() {
    pace_.begin_portion();
    links_.space.set_exhausted(!collection_->text.has_room());
    if (links_.space.is_exhausted())
      return pace_.rest(retry_delay);
    auto work = collection_->take_text_work();
    if (work.empty()) {
      pace_.finish();
      links_.backlog.set("text", 0);
      return self_->send(links_.catalog, msg::text_index_advanced{});
    }
    links_.backlog.set("text", work.to_add.size() + work.left);
    // The catalog does not keep text. Awaited, since the work is void once the index is discarded.
    msg::find_items wanted{work.to_add};
    self_->request(links_.archive, caf::infinite, std::move(wanted))
        .await([this, work = std::move(work)](const msg::items_found& found) {
          index(found.items, work);
        });
  }

  void index(const std::vector<v1::item>& items, const store::text_work& work) {
    try {
      collection_->index_text(work, items);
      failing_ = false;
    } catch (const store::failure& error) {
      if (!std::exchange(failing_, true))
        logging::write(logging::level::warning, "building the text index again",
                       {{"cause", error.what()}});
    }
    self_->send(links_.catalog, msg::text_index_advanced{});
    if (failing_)
      pace_.rest(retry_delay);
    else
      pace_.end_portion(work.left > 0);
  }

  text_indexer_actor::pointer self_;
  text_indexer_links links_;
  std::shared_ptr<store::collection> collection_;
  indexer_pace<text_indexer_actor::pointer> pace_{self_, links_.clock};
  bool failing_ = false;
};

} // namespace

text_indexer_actor spawn_text_indexer(const spawner& actors, const text_indexer_links& links,
                                      std::shared_ptr<store::collection> target) {
  return actors.spawn<text_indexer_actor, text_indexer_state, runs_on::low_priority_thread>(
      links, std::move(target));
}

} // namespace curfew
