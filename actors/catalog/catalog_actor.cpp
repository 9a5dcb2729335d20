#include "actors/catalog/catalog_actor.hpp"

#include "actors/catalog/item_rules.hpp"
#include "actors/rules/write_size.hpp"
#include "actors/runtime/call.hpp"
#include "store/io/failure.hpp"

namespace curfew {
namespace {

class catalog_state {
public:
  catalog_state(catalog_actor::pointer self, catalog_links links,
                std::shared_ptr<store::collection> target,
                std::shared_ptr<store::checkpoint> stored)
      : self_{self}, links_{std::move(links)}, collection_{std::move(target)},
        checkpoint_{std::move(stored)}, start_{checkpoint_->read()} {}

  catalog_actor::behavior_type make_behavior() {
    return {
        [this](const call_ptr& next) {
          if (damage_)
            return next->answer(*damage_);
          serve_as<server::catalog>(next->request(), [&](auto& body) { serve(body, next); });
        },
        [this](const msg::durable_batch& next) { apply(*next.batch); },
        [this](msg::item_write_logged& write) { take(std::move(write)); },
        [this](msg::text_index_advanced) { release(); },
        [this](const msg::delete_if_known& last) { delete_if_known(last.call); },
        [this](const msg::load_catalog& from) { load(*from.newer); },
    };
  }

private:
  /// In bytes of text. Writers who wait for their answers never bring it about.
  static constexpr std::uint64_t max_text_lag = std::uint64_t{256} << 20U;

  struct held_write {
    msg::item_write_logged write;
    /// The text index's position at which its items can be found.
    std::uint64_t position = 0;
  };

  // These read without the lock, since no other thread adds or removes an item.

  void serve(v1::put_items& request, const call_ptr& next) {
    const v1::written_count reply{request.items.size()};
    const bool embeds = std::ranges::any_of(
        request.items, [](const auto& item) { return !item.embedding.empty(); });
    auto dimension = links_.dimension.get();
    auto change =
        record_of(std::move(request), collection_->items, dimension, links_.clock.now().wall);
    if (log(std::move(change), next, reply) && embeds) {
      links_.dimension.fix(dimension);
      embedding_writes_.insert(next);
    }
  }

  void serve(const v1::delete_item& request, const call_ptr& next) {
    if (collection_->items.knows(request.id))
      return delete_if_known(next);
    // The archive gets each batch first, and may have shown the item to this caller already.
    const auto again = [self = catalog_actor{self_}, next] {
      caf::anon_send(self, msg::delete_if_known{next});
    };
    if (links_.pressure.refusal())
      delete_if_known(next);
    else
      links_.log.when_durable(again);
  }

  void delete_if_known(const call_ptr& next) {
    const auto& id = std::get<v1::delete_item>(next->request()).id;
    if (!collection_->items.knows(id) && !is_damaged(id))
      return next->answer(errors::no_item(id));
    log<item_deleted>(item_deleted{id}, next, v1::done{});
  }

  /// Such an item was left out when the catalog was loaded.
  [[nodiscard]] bool is_damaged(const std::string& id) const try {
    const auto stored = checkpoint_->read();
    static_cast<void>(stored.item(id));
    static_cast<void>(stored.aggregates(id));
    return false;
  } catch (const store::damage&) {
    return true;
  }

  void serve(v1::record_signals& request, const call_ptr& next) {
    const v1::written_count reply{request.signals.size()};
    const auto now = links_.clock.now().wall;
    log(record_of(std::move(request), *links_.settings.rules(), now), next, reply);
  }

  /// False if the write is refused instead.
  template <class Change>
  bool log(or_problem<Change> change, const call_ptr& next, const v1::reply& reply) {
    const auto* invalid = std::get_if<v1::problem>(&change);
    auto refusal =
        invalid != nullptr
            ? *invalid
            : links_.pressure.refusal_of(next->spec(), bytes_of(std::get<Change>(change)));
    if (!refusal && std::same_as<Change, items_written> && text_lag_ > max_text_lag)
      refusal = errors::backpressure("the text index cannot keep up; nothing was changed",
                                     errors::try_again_soon);
    if (refusal) {
      next->answer(std::move(*refusal));
      return false;
    }
    commit logged{.then = {[self = catalog_actor{self_}, next, reply] {
                    caf::anon_send(self, msg::item_write_logged{next, reply});
                  }}};
    logged.lane = session_id{};
    logged.records.push_back({{}, std::get<Change>(std::move(change))});
    links_.log.submit(std::move(logged));
    return true;
  }

  void load(const store::changes& newer) {
    try {
      collection_->load(start_.value(), newer);
      changed();
    } catch (const store::damage& error) {
      checkpoint_->report().note(error.what());
      damage_ = errors::store_damaged(error.what());
    }
    start_.reset();
    links_.on_loaded(damage_);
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

  void free_dimension_if_unused() {
    if (embedding_writes_.empty())
      links_.dimension.fix(collection_->items.dimension());
  }

  void changed() {
    free_dimension_if_unused();
    self_->send(links_.text_indexer, msg::catalog_changed{});
    self_->send(links_.vector_indexer, msg::catalog_changed{});
    release();
  }

  /// That an answer waits for the text index is what makes an item searchable within a second of
  /// it, and what slows an import down to the pace of the index.
  void take(msg::item_write_logged write) {
    if (std::holds_alternative<v1::record_signals>(write.call->request()))
      return self_->send(links_.archive,
                         msg::when_keeping_up{[write] { write.call->answer(write.reply); }});
    if (!std::holds_alternative<v1::put_items>(write.call->request()))
      return write.call->answer(std::move(write.reply));
    embedding_writes_.erase(write.call);
    free_dimension_if_unused();
    held_.push_back({std::move(write), enqueued_to_});
    release();
  }

  void release() {
    std::shared_lock lock{collection_->mutex};
    const auto& items = collection_->items;
    const auto caught_up_to = items.texts.caught_up_to();
    enqueued_to_ = items.texts.enqueued_to();
    links_.metrics.items.set(items.newest_first().size());
    // The indexers keep these up to date, but may not have seen a write when it is answered.
    if (enqueued_to_ > caught_up_to)
      links_.metrics.backlog.set("text", enqueued_to_ - caught_up_to);
    links_.metrics.backlog.set("vectors", items.vectors.waiting().size());
    lock.unlock();
    text_lag_ = enqueued_to_ - caught_up_to;
    for (; !held_.empty() && held_.front().position <= caught_up_to + store::text_links::portion;
         held_.pop_front())
      held_.front().write.call->answer(std::move(held_.front().write.reply));
  }

  catalog_actor::pointer self_;
  catalog_links links_;
  std::shared_ptr<store::collection> collection_;
  std::shared_ptr<store::checkpoint> checkpoint_;
  /// The state that the first batch follows.
  std::optional<store::checkpoint::snapshot> start_;
  /// Of a page that cannot be read, behind which any number of items may be missing.
  std::optional<v1::problem> damage_;
  /// On their way to the log, with embeddings that the catalog does not show yet.
  std::set<call_ptr> embedding_writes_;
  std::deque<held_write> held_;
  std::uint64_t enqueued_to_ = 0;
  std::uint64_t text_lag_ = 0;
};

} // namespace

catalog_actor spawn_catalog(const spawner& actors, const catalog_links& links,
                            std::shared_ptr<store::collection> target,
                            std::shared_ptr<store::checkpoint> stored) {
  return actors.spawn<catalog_actor, catalog_state, runs_on::own_thread>(links, std::move(target),
                                                                         std::move(stored));
}

} // namespace curfew
