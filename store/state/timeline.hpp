#pragma once

#include "messages/time.hpp"

#include <vector>

namespace curfew::store {

/// Remembers where service time stood still, so that a session found overdue after an outage can
/// still tell when it was due.
struct timeline {
  /// Times older than this many pauses are placed as if they came just before the oldest of them.
  static constexpr std::size_t max_stretches = 256;

  /// From `start` on, until the next stretch, the wall clock is `lead` ahead of service time.
  struct stretch {
    service_time start;
    duration lead{};
  };

  std::vector<stretch> stretches;
  /// The time of the latest batch.
  moment latest;

  void observe(moment at);

  /// When service time reached `time`, which is not after `now`.
  [[nodiscard]] wall_time wall_at(service_time time, moment now) const;
};

} // namespace curfew::store
