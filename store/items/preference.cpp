#include "store/items/preference.hpp"

#include "store/state/decay.hpp"

#include <algorithm>
#include <cmath>

namespace curfew::store {
namespace {

constexpr double learning_rate = 0.1;

/// The first step sets the whole direction, which a weak signal must not.
constexpr double least_first_strength = 0.5;

/// The cosine below which a step does more to shorten the average than to turn it.
constexpr double opposed_below = -0.5;

/// Scaling back to unit length would undo a step that only shortens the average, however many such
/// steps came. So while they keep coming, it stays as short as they have made it.
void move_towards(preference& user, embedding_view target, double strength) {
  const bool opposes = dot(user.direction, target) < opposed_below;
  const auto step = learning_rate * strength;
  const auto length = opposes ? 1 - user.cancelled : 1;
  const auto average = blend{}.add(user.direction, length * (1 - step)).add(target, step);
  const auto sum = average.sum();
  user.cancelled = opposes ? 1 - std::sqrt(dot(sum, sum)) : 0;
  user.direction = average.unit();
  if (user.direction.empty())
    user.direction.assign(target.begin(), target.end());
}

} // namespace

double interest_in(const stored_signal& signal, const tally& type, wall_time now) {
  return (type.negative ? -signal.weight : signal.weight) * decay(signal.at, now, type.half_life);
}

interests interests_in(const latest_signals& latest, wall_time now) {
  interests result;
  for (const auto& signal : latest.signals)
    if (const auto type = std::ranges::find(latest.tallies, signal.type, &tally::type);
        type != latest.tallies.end())
      result[signal.item] += interest_in(signal, *type, now);
  return result;
}

void learn(preference& user, const preference_step& next) {
  const bool can_begin = next.strength >= least_first_strength;
  if (user.direction.empty() && !can_begin)
    return;
  if (user.direction.empty()) {
    user.direction = next.target;
    user.from_dislikes = next.from_dislikes;
  } else if (user.from_dislikes && !next.from_dislikes && can_begin) {
    // The opposite of what someone dislikes is a poor guess, so it counts as one step after this.
    const auto guess = std::exchange(user.direction, next.target);
    user.cancelled = 0;
    user.from_dislikes = false;
    move_towards(user, guess, 1);
  } else {
    move_towards(user, next.target, next.strength);
  }
  ++user.updates;
  user.latest = std::max(user.latest.value_or(next.at), next.at);
}

} // namespace curfew::store
