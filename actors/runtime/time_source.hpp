#pragma once

#include "messages/time.hpp"

namespace curfew {

/// Where time comes from. Safe to read from any thread.
class time_source {
public:
  virtual ~time_source() = default;

  /// The host's wall clock, which may step either way.
  [[nodiscard]] virtual wall_time wall() const = 0;

  /// Time since some fixed point. Never steps.
  [[nodiscard]] virtual duration uptime() const = 0;
};

class host_time final : public time_source {
public:
  [[nodiscard]] wall_time wall() const override;
  [[nodiscard]] duration uptime() const override;
};

/// Moves only when told to. For a service that runs on one thread.
class virtual_time final : public time_source {
public:
  static constexpr wall_time start = std::chrono::sys_days{std::chrono::year{2030} / 1 / 1};

  [[nodiscard]] wall_time wall() const override { return start + uptime_ + steps_; }
  [[nodiscard]] duration uptime() const override { return uptime_; }

  void advance(duration span) { uptime_ += span; }
  void step_wall(duration step) { steps_ += step; }

private:
  duration uptime_{};
  duration steps_{};
};

} // namespace curfew
