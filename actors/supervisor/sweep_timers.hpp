#pragma once

#include "actors/context.hpp"

namespace curfew {

/// The supervisor's timed messages: `sweep_atom` every interval and, in prompt mode, `wake_atom` at
/// the earliest deadline. CAF cannot cancel either, so stale ones are told apart on arrival.
class sweep_timers {
public:
  sweep_timers(supervisor_actor::pointer owner, const context& shared)
      : owner_{owner}, context_{shared} {}

  void start();
  void stop() { running_ = false; }

  /// These two take a message that has arrived, and tell whether to sweep.
  [[nodiscard]] bool interval_passed();
  [[nodiscard]] bool alarm_rang(std::uint64_t alarm);

  /// Makes sure that a message comes no later than `due`.
  void wake_for(deadlines due);

private:
  supervisor_actor::pointer owner_;
  const context& context_;
  bool running_ = false;
  std::uint64_t latest_alarm_ = 0;
  /// The deadlines that a message is already on its way for.
  deadlines covered_;
};

} // namespace curfew
