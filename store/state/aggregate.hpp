#pragma once

#include "messages/records.hpp"

namespace curfew::store {

/// The signals of one type about one item.
struct aggregate {
  /// Signals that lie close together. They count for a window while the latest of them is in it.
  struct bucket {
    wall_time latest;
    /// How many signals are older than these.
    std::uint64_t before = 0;
  };

  tally total;
  /// Oldest first. A bucket spans a minute in the last hour, a quarter of an hour in the last day,
  /// and else an hour, so there are about 300 at most.
  std::vector<bucket> buckets;

  [[nodiscard]] std::uint64_t count(window span, wall_time now) const;

  /// In signals an hour.
  [[nodiscard]] double velocity(window span, wall_time now) const;
};

struct item_aggregates {
  std::string item;
  std::vector<aggregate> types;
};

/// Counts a signal that was logged at `now`.
void add(std::vector<aggregate>& types, const recorded_signal& signal, wall_time now);

/// The weighted sum over the types, in which negative ones count against.
double measured(const std::vector<aggregate>& types, const popularity& how, wall_time now);

} // namespace curfew::store
