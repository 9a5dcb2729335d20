// The ledger's part in items, their signals, and what users like.

#include "store/ledger.hpp"
#include "store/state/decay.hpp"

namespace curfew::store {

void ledger::apply(const items_written& update, const batch&, effects&) {
  for (const auto& item : update.items) {
    if (const auto size = item.embedding.size(); size > 0) {
      auto& now = recent_.progress;
      if (std::exchange(now.dimension, size).value_or(size) != size)
        now.embedding_space = now.embedding_space.value_or(0) + 1;
    }
    recent_.items.insert_or_assign(item.id, item);
  }
}

void ledger::apply(const item_deleted& update, const batch&, effects&) {
  recent_.items[update.id].reset();
  recent_.aggregates[update.id].reset();
}

void ledger::apply(const signals_recorded& update, const batch& within, effects&) {
  std::vector<const recorded_signal*> of_users;
  for (const auto& signal : update.signals) {
    auto found = recent_.aggregates.find(signal.item);
    if (found == recent_.aggregates.end())
      found = recent_.aggregates.emplace(signal.item, find_aggregates(signal.item)).first;
    auto& signals = found->second ? *found->second : found->second.emplace(signal.item);
    add(signals.types, signal, within.at.wall);
    if (signal.user_id)
      of_users.push_back(&signal);
  }
  // In the order in which live traffic would have brought them.
  std::ranges::stable_sort(of_users, {}, &recorded_signal::at);
  for (const auto* signal : of_users)
    learn_from(*signal, within.at.wall);
}

/// A signal fades against the user's own latest, and not against today, so that history can teach.
void ledger::learn_from(const recorded_signal& signal, wall_time now) {
  auto& [taste, seen] = open_user(signal.user_id.value());
  seen.add(signal.item, signal.at);
  if (!taste.direction.empty() && !taste.latest)
    taste.latest = now;
  const auto left =
      signal.weight * decay(signal.at, taste.latest.value_or(signal.at), signal.kind.half_life);
  teach(taste, {{signal.item, signal.kind.negative ? -left : left}}, std::min(std::abs(left), 1.0),
        signal.at);
}

void ledger::learn_from(const session_state& ended) {
  if (!ended.terms.user_id || ended.signals_written == 0)
    return;
  const auto at = ended.end.value().at;
  const auto shown = interests_of(ended, at);
  auto& [taste, seen] = open_user(*ended.terms.user_id);
  for (const auto& [id, weight] : shown)
    seen.add(id, at);
  teach(taste, shown, 1, at);
}

void ledger::teach(taste& user, const interests& shown, double strength, wall_time at) const {
  if (!progress().dimension)
    return;
  blend direction;
  bool likes = false;
  for (const auto& [id, weight] : shown)
    if (const auto item = find_item(id); item && !item->embedding.empty()) {
      direction.add(unit(item->embedding), weight);
      likes = likes || weight > 0;
    }
  if (auto target = direction.unit(); !target.empty())
    learn(user, {std::move(target), strength, !likes, at});
}

user_history& ledger::open_user(const std::string& user_id) {
  auto found = recent_.users.find(user_id);
  if (found == recent_.users.end())
    found = recent_.users.emplace(user_id, find_user(user_id)).first;
  forget_if_outdated(found->second.taste);
  return found->second;
}

void ledger::forget_if_outdated(taste& user) const {
  if (user.embedding_space != progress().embedding_space)
    user = {.embedding_space = progress().embedding_space};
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

user_history ledger::find_user(const std::string& user_id) const {
  const auto layers = overlays();
  const auto changed = std::ranges::find_if(
      layers, [&](const changes* overlay) { return overlay->users.contains(user_id); });
  auto user = changed != layers.end() ? (*changed)->users.at(user_id)
                                      : base_->read().user(user_id).value_or(user_history{});
  forget_if_outdated(user.taste);
  return user;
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
