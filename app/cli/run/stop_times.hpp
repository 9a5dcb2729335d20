#pragma once

#include <algorithm>
#include <chrono>
#include <ctime>

namespace curfew::cli {

/// Unlike the steady clock it runs on while this machine sleeps, as a lease elsewhere does.
struct boot_clock {
  using duration = std::chrono::nanoseconds;
  using time_point = std::chrono::time_point<boot_clock, duration>;

  static constexpr time_point never = time_point::max();

  /// Safe in a signal handler.
  static time_point now() {
    timespec reading{};
    ::clock_gettime(CLOCK_BOOTTIME, &reading);
    return time_point{std::chrono::seconds{reading.tv_sec} + duration{reading.tv_nsec}};
  }
};

/// When a command is to get SIGTERM, and when SIGKILL even if its grace is not over.
struct stop_times {
  boot_clock::time_point terminate_at = boot_clock::never;
  boot_clock::time_point kill_at = boot_clock::never;

  friend stop_times earlier_of(const stop_times& one, const stop_times& other) {
    return {std::min(one.terminate_at, other.terminate_at), std::min(one.kill_at, other.kill_at)};
  }
};

} // namespace curfew::cli
