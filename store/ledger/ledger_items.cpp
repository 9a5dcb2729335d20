// The ledger's part in items and their signals.

#include "store/io/failure.hpp"
#include "store/ledger/ledger.hpp"

namespace curfew::store {

void ledger::apply(const items_written& update, const batch&, effects&) {
  for (const auto& item : update.items) {
    if (const auto size = item.embedding.size(); size > 0) {
      auto& now = recent_.progress;
      if (std::exchange(now.dimension, size).value_or(size) != size)
        now.embedding_space = now.embedding_space.value_or(0) + 1;
    }
    keep_for_updates(item.id);
    recent_.items.insert_or_assign(item.id, item);
  }
}

void ledger::apply(const item_deleted& update, const batch&, effects&) {
  keep_for_updates(update.id);
  recent_.items[update.id].reset();
  recent_.aggregates[update.id].reset();
}

void ledger::apply(const signals_recorded& update, const batch& within, effects&) {
  std::vector<const recorded_signal*> of_users;
  for (const auto& signal : update.signals) {
    try {
      auto found = recent_.aggregates.find(signal.item);
      if (found == recent_.aggregates.end())
        found = recent_.aggregates.emplace(signal.item, find_aggregates(signal.item)).first;
      auto& signals = found->second ? *found->second : found->second.emplace(signal.item);
      add(signals.types, signal, within.at.wall);
    } catch (const damage&) {
      // To count from zero would pass for the whole count. The row goes when its item does.
    }
    if (signal.user_id)
      of_users.push_back(&signal);
  }
  // In the order in which live traffic would have brought them.
  std::ranges::stable_sort(of_users, {}, &recorded_signal::at);
  for (const auto* signal : of_users)
    owe_update({signal->tenant, signal->user_id.value()}, *signal, within.at.wall);
}

std::optional<v1::item> ledger::find_item(const std::string& id) const {
  const auto* newer = overlaid(&changes::items, id);
  return newer != nullptr ? *newer : base_->read().item(id);
}

std::vector<v1::item> ledger::find_items(const std::vector<std::string>& ids) const {
  std::vector<v1::item> result;
  for (const auto& id : ids)
    try {
      if (auto item = find_item(id))
        result.push_back(std::move(*item));
    } catch (const damage&) {
      // It has been reported, and fails whoever asks for that item.
    }
  return result;
}

std::optional<item_aggregates> ledger::find_aggregates(const std::string& id) const {
  const auto* newer = overlaid(&changes::aggregates, id);
  return newer != nullptr ? *newer : base_->read().aggregates(id);
}

changes ledger::unsaved_items() const {
  changes result{progress()};
  for (const auto* overlay : overlays()) {
    result.items.insert(overlay->items.begin(), overlay->items.end());
    result.aggregates.insert(overlay->aggregates.begin(), overlay->aggregates.end());
  }
  return result;
}

} // namespace curfew::store
