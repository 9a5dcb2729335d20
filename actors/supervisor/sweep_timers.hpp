#pragma once

#include "actors/runtime/spawn.hpp"
#include "actors/runtime/timekeeper.hpp"

namespace curfew {

/// The supervisor's timed messages: one every interval and, in prompt mode, an alarm at the
/// earliest deadline. CAF cannot cancel either, so stale ones are told apart on arrival.
class sweep_timers {
public:
  sweep_timers(supervisor_actor::pointer owner, const service_settings& settings,
               const timekeeper& clock)
      : owner_{owner}, settings_{settings}, clock_{clock} {}

  void start();
  void stop() { running_ = false; }

  /// These two take a message that has arrived, and tell whether to sweep.
  [[nodiscard]] bool interval_passed();
  [[nodiscard]] bool alarm_rang(std::uint64_t alarm);

  /// Makes sure that a message comes no later than `due`.
  void wake_for(deadlines due);

private:
  supervisor_actor::pointer owner_;
  const service_settings& settings_;
  const timekeeper& clock_;
  bool running_ = false;
  std::uint64_t latest_alarm_ = 0;
  /// The deadlines that a message is already on its way for.
  deadlines covered_;
};

} // namespace curfew
