// What signals say about whoever sent them.

#pragma once

#include "store/items/vectors.hpp"
#include "store/state/stored.hpp"

namespace curfew::store {

/// By item id: the sum of the signals' decayed weights, in which negative types count against.
using interests = std::map<std::string, double>;

/// How many of a session's signals, from the latest back, make up its interests.
constexpr std::size_t telling_signals = 1000;

/// Those signals, oldest first and without their annotations.
struct latest_signals {
  session_id session;
  /// How many it had written in all.
  std::uint64_t end = 0;
  std::vector<stored_signal> signals;
  /// The session's, which say how each type counts.
  std::vector<tally> tallies;
  /// About how much memory all this takes.
  std::size_t bytes = 0;
};

/// What is left at `now` of a signal's weight, which is below zero for a negative type.
double interest_in(const stored_signal& signal, const tally& type, wall_time now);

interests interests_in(const latest_signals& latest, wall_time now);

/// One step of the moving average that a preference is.
struct preference_step {
  /// At unit length.
  embedding target;
  /// Below 1 for a part of a step.
  double strength = 1;
  /// All of its signals were negative.
  bool from_dislikes = false;
  wall_time at;
};

void learn(preference& user, const preference_step& next);

} // namespace curfew::store
