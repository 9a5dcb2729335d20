// The ledger's part in items, their signals, and what users like.

#include "store/ledger.hpp"
#include "store/state/decay.hpp"

namespace curfew::store {

void ledger::apply(const items_written& update, const batch&, effects&) {
  for (const auto& item : update.items) {
    if (!item.embedding.empty())
      recent_.progress.dimension = item.embedding.size();
    recent_.items.insert_or_assign(item.id, item);
  }
}

void ledger::apply(const item_deleted& update, const batch&, effects&) {
  recent_.items[update.id].reset();
  recent_.aggregates[update.id].reset();
}

void ledger::apply(const signals_recorded& update, const batch& within, effects&) {
  for (const auto& signal : update.signals) {
    auto found = recent_.aggregates.find(signal.item);
    if (found == recent_.aggregates.end())
      found = recent_.aggregates.emplace(signal.item, find_aggregates(signal.item)).first;
    auto& signals = found->second ? *found->second : found->second.emplace(signal.item);
    add(signals.types, signal, within.at.wall);
    if (signal.user_id) {
      const auto left = signal.weight * decay(signal.at, within.at.wall, signal.kind.half_life);
      learn(*signal.user_id, {{signal.item, signal.kind.negative ? -left : left}},
            std::min(std::abs(left), 1.0));
    }
  }
}

void ledger::learn_from(const session_state& ended) {
  if (ended.terms.user_id && progress().dimension)
    learn(*ended.terms.user_id, interests_of(ended, ended.end.value().at), 1);
}

void ledger::learn(const std::string& user_id, const interests& shown, double strength) {
  if (!progress().dimension)
    return;
  blend direction;
  for (const auto& [id, weight] : shown)
    if (const auto item = find_item(id))
      direction.add(unit(item->embedding), weight);
  const auto target = direction.unit();
  const auto before = find_preference(user_id);
  if (!target.empty() && (before || strength >= least_first_strength))
    recent_.preferences[user_id] = moved(before.value_or(v1::preference{}), target, strength);
}

std::optional<v1::item> ledger::find_item(const std::string& id) const {
  for (const auto* overlay : overlays())
    if (const auto found = overlay->items.find(id); found != overlay->items.end())
      return found->second;
  return base_->read().item(id);
}

std::vector<v1::item> ledger::find_items(const std::vector<std::string>& ids) const {
  std::vector<v1::item> result;
  for (const auto& id : ids)
    if (auto item = find_item(id))
      result.push_back(std::move(*item));
  return result;
}

std::optional<item_aggregates> ledger::find_aggregates(const std::string& id) const {
  for (const auto* overlay : overlays())
    if (const auto found = overlay->aggregates.find(id); found != overlay->aggregates.end())
      return found->second;
  return base_->read().aggregates(id);
}

std::optional<v1::preference> ledger::find_preference(const std::string& user_id) const {
  for (const auto* overlay : overlays())
    if (const auto found = overlay->preferences.find(user_id); found != overlay->preferences.end())
      return found->second;
  return base_->read().preference(user_id);
}

interests ledger::interests_of(const session_state& session, wall_time now) const {
  const auto count = std::min<std::uint64_t>(session.signals_written, telling_signals);
  interests result;
  if (count == 0)
    return result;
  for (auto& signal : signals(session.terms, session.signals_written - count, count))
    if (const auto kind = std::ranges::find(session.tallies, signal.type, &tally::type);
        kind != session.tallies.end())
      result[std::move(signal.item)] += (kind->negative ? -signal.weight : signal.weight) *
                                        decay(signal.at, now, kind->half_life);
  return result;
}

} // namespace curfew::store
