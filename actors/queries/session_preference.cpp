#include "actors/queries/session_preference.hpp"

#include "store/state/decay.hpp"

namespace curfew {

session_preference::session_preference(const store::latest_signals& latest, finder& among) {
  if (!latest.signals.empty())
    as_of_ = latest.signals.back().at;
  // In the order of their first signals, so that the sums do not depend on addresses.
  std::vector<std::pair<group*, const store::entry*>> signalled;
  for (const auto& signal : latest.signals) {
    const auto type = std::ranges::find(latest.tallies, signal.type, &tally::type);
    const auto* item = among.find(signal.item);
    if (type == latest.tallies.end() || item == nullptr)
      continue;
    auto& alike = by_half_life_[type->half_life];
    const auto [weight, is_first] = alike.weights.try_emplace(item);
    weight->second += store::interest_in(signal, *type, as_of_);
    if (is_first)
      signalled.emplace_back(&alike, item);
  }
  for (const auto& [alike, item] : signalled)
    alike->embeddings.add(among.embedding_of(*item), alike->weights.at(item));
}

void session_preference::fade_to(wall_time now) {
  for (auto& [half_life, alike] : by_half_life_)
    alike.faded_to = store::decay(as_of_, now, half_life);
}

store::embedding session_preference::direction() const {
  store::blend sum;
  for (const auto& [half_life, alike] : by_half_life_)
    sum.add(alike.embeddings, alike.faded_to);
  return sum.unit();
}

double session_preference::affinity(const store::entry* item) const {
  double sum = 0;
  for (const auto& [half_life, alike] : by_half_life_)
    if (const auto found = alike.weights.find(item); found != alike.weights.end())
      sum += found->second * alike.faded_to;
  return std::clamp(sum, -1.0, 1.0);
}

const session_preference& session_preferences::of(const store::latest_signals* latest,
                                                  finder& among, std::uint64_t catalog_version,
                                                  wall_time now) {
  constexpr std::size_t many_signals = 32;
  constexpr std::size_t most_sessions = 128;
  if (latest == nullptr || latest->signals.size() < many_signals) {
    passing_ = latest != nullptr ? session_preference{*latest, among} : session_preference{};
    passing_.fade_to(now);
    return passing_;
  }
  if (std::exchange(catalog_version_, catalog_version) != catalog_version)
    by_session_.clear();
  if (by_session_.size() >= most_sessions && !by_session_.contains(latest->session))
    by_session_.erase(by_session_.begin());
  auto& known = by_session_[latest->session];
  if (known.signals_written != latest->end)
    known = {latest->end, {*latest, among}};
  known.preference.fade_to(now);
  return known.preference;
}

} // namespace curfew
