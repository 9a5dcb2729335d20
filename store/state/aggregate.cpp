#include "store/state/aggregate.hpp"

#include "store/state/decay.hpp"

namespace curfew::store {
namespace {

using namespace std::chrono_literals;
using bucket = aggregate::bucket;

bool share_a_bucket(wall_time older, wall_time newer, wall_time now) {
  const auto age = now - newer;
  const duration width = age >= length_of(window::day)    ? 60min
                         : age >= length_of(window::hour) ? 15min
                                                          : 1min;
  return older.time_since_epoch() / width == newer.time_since_epoch() / width;
}

void compact(std::vector<bucket>& buckets, wall_time now) {
  std::size_t kept = 0;
  for (const auto next : buckets) {
    if (next.latest <= now - length_of(window::week))
      continue;
    if (kept > 0 && share_a_bucket(buckets[kept - 1].latest, next.latest, now))
      buckets[kept - 1].latest = next.latest;
    else
      buckets[kept++] = next;
  }
  buckets.resize(kept);
}

/// `count` does not include this signal yet.
void place(std::vector<bucket>& buckets, std::uint64_t count, wall_time at, wall_time now) {
  if (!buckets.empty() && buckets.back().latest <= at &&
      share_a_bucket(buckets.back().latest, at, now)) {
    buckets.back().latest = at;
    return;
  }
  auto later = std::ranges::upper_bound(buckets, at, {}, &bucket::latest);
  later = buckets.insert(later, {at, later != buckets.end() ? later->before : count});
  while (++later != buckets.end())
    ++later->before;
  compact(buckets, now);
}

double measured(const aggregate& signals, const popularity& how, wall_time now) {
  if (how.measure == measure::score)
    return score_at(signals.total, now);
  const auto amount = how.measure == measure::velocity
                          ? signals.velocity(how.velocity_window, now)
                          : static_cast<double>(signals.count(how.count_window, now));
  return signals.total.negative ? -amount : amount;
}

} // namespace

std::uint64_t aggregate::count(window span, wall_time now) const {
  if (span == window::all_time)
    return total.count;
  const auto first = std::ranges::upper_bound(buckets, now - length_of(span), {}, &bucket::latest);
  return first != buckets.end() ? total.count - first->before : 0;
}

double aggregate::velocity(window span, wall_time now) const {
  const std::chrono::duration<double, std::ratio<3600>> hours = length_of(span);
  return static_cast<double>(count(span, now)) / hours.count();
}

void add(std::vector<aggregate>& types, const recorded_signal& signal, wall_time now) {
  auto found =
      std::ranges::find_if(types, [&](const auto& one) { return one.total.type == signal.type; });
  if (found == types.end())
    found = types.insert(found, {.total = {.type = signal.type}});
  place(found->buckets, found->total.count, signal.at, now);
  add(found->total, signal.weight, signal.kind, signal.at);
}

double measured(const std::vector<aggregate>& types, const popularity& how, wall_time now) {
  double sum = 0;
  for (const auto& signals : types)
    if (how.weights.empty())
      sum += measured(signals, how, now);
    else if (const auto weight = how.weights.find(signals.total.type); weight != how.weights.end())
      sum += weight->second * measured(signals, how, now);
  return sum;
}

} // namespace curfew::store
