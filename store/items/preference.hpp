// What signals say about whoever sent them.

#pragma once

#include "store/items/vectors.hpp"
#include "store/state/stored.hpp"

namespace curfew::store {

/// By item id: the sum of the signals' decayed weights, in which negative types count against.
using interests = std::map<std::string, double>;

/// How many of a session's signals, from the latest back, make up its interests.
constexpr std::size_t telling_signals = 1000;

/// One step of the moving average that a taste is.
struct lesson {
  /// At unit length.
  embedding target;
  /// Below 1 for a part of a step.
  double strength = 1;
  /// All of its signals were negative.
  bool from_dislikes = false;
  wall_time at;
};

void learn(taste& user, const lesson& next);

} // namespace curfew::store
