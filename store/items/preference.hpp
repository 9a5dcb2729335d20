// What signals say about whoever sent them.

#pragma once

#include "messages/v1/items.hpp"
#include "store/items/vectors.hpp"

namespace curfew::store {

/// By item id: the sum of the signals' decayed weights, in which negative types count against.
using interests = std::map<std::string, double>;

/// How many of a session's signals, from the latest back, make up its interests.
constexpr std::size_t telling_signals = 1000;

constexpr double learning_rate = 0.1;

/// The first step sets the whole preference, which a faded signal must not.
constexpr double least_first_strength = 0.5;

/// One step of the moving average, or with a `strength` below 1 a part of one, towards a target of
/// unit length. The first step goes all the way.
inline v1::preference moved(const v1::preference& from, embedding_view target, double strength) {
  const auto step = from.vector.empty() ? 1 : learning_rate * strength;
  return {blend{}.add(from.vector, 1 - step).add(target, step).unit(), from.updates + 1};
}

} // namespace curfew::store
