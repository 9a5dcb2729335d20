#pragma once

#include "messages/ranking.hpp"

#include <atomic>

namespace curfew {

/// How many queries are in flight. Safe for any thread.
class load_gauge {
public:
  [[nodiscard]] std::uint64_t in_flight() const { return in_flight_; }

  // Each returns the count that it leaves.
  std::uint64_t enter() { return ++in_flight_; }
  std::uint64_t leave() { return --in_flight_; }

  /// Notes that the count has come to a level. True if that is news since the last `take_peak`, so
  /// that however often the count crosses a threshold, the load actor has one message waiting.
  [[nodiscard]] bool reached(degradation level) {
    for (auto peak = peak_.load(); peak < level && !peak_.compare_exchange_weak(peak, level);) {
    }
    return !reported_.exchange(true);
  }

  /// The highest level reached since the last call.
  degradation take_peak() {
    reported_ = false;
    return peak_.exchange(degradation::full);
  }

private:
  std::atomic<std::uint64_t> in_flight_ = 0;
  std::atomic<degradation> peak_ = degradation::full;
  std::atomic<bool> reported_ = false;
};

} // namespace curfew
