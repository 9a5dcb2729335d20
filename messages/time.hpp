#pragma once

#include "messages/v1/values.hpp"

#include <chrono>
#include <optional>

namespace curfew {

using duration = std::chrono::microseconds;

/// UTC. Runs whether or not the service does.
using wall_time = std::chrono::sys_time<duration>;

struct service_clock;

/// How long the store has been in service. Stands still while the daemon is down or cannot commit.
using service_time = std::chrono::time_point<service_clock, duration>;

/// One moment on both clocks.
struct moment {
  wall_time wall;
  service_time service;

  bool operator==(const moment&) const = default;
};

/// When a session is due on each clock; the first to arrive ends it. `max()` stands for never.
struct deadlines {
  wall_time wall = wall_time::max();
  service_time service = service_time::max();

  bool operator==(const deadlines&) const = default;
};

/// A time limit, or nothing when it is off.
using time_limit = std::optional<duration>;

/// When a limit that starts at `start` runs out.
template <class Time>
constexpr Time after(Time start, time_limit limit) {
  return limit && start != Time::max() ? start + *limit : Time::max();
}

/// Rounds down, so that nothing happens before the instant that callers were told.
constexpr v1::instant publish(wall_time time) {
  return std::chrono::floor<v1::milliseconds>(time);
}

/// No limit is longer, which keeps all arithmetic on times far from overflow.
constexpr duration longest_duration = std::chrono::days{36'500};

} // namespace curfew
