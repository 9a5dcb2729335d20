// Scores that halve with time.

#pragma once

#include "messages/session_state.hpp"

#include <cmath>

namespace curfew::store {

/// What is left at `now` of a weight of 1 from `then`.
inline double decay(wall_time then, wall_time now, duration half_life) {
  const std::chrono::duration<double> age = now - then;
  return now <= then ? 1 : std::exp2(-age / half_life);
}

inline double score_at(const tally& signals, wall_time now) {
  return signals.score * decay(signals.at, now, signals.half_life);
}

/// A signal from before the tally's latest adds what is left of its weight by then.
inline void add(tally& signals, double weight, signal_type kind, wall_time at) {
  const auto latest = signals.count > 0 ? std::max(signals.at, at) : at;
  signals.score = (signals.count > 0 ? score_at(signals, latest) : 0) +
                  (kind.negative ? -weight : weight) * decay(at, latest, kind.half_life);
  signals.at = latest;
  signals.half_life = kind.half_life;
  signals.negative = kind.negative;
  ++signals.count;
}

} // namespace curfew::store
