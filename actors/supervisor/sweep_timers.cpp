#include "actors/supervisor/sweep_timers.hpp"

#include <caf/typed_event_based_actor.hpp>

namespace curfew {

void sweep_timers::start() {
  running_ = settings_.sweeper != sweeper_mode::on_access;
  if (running_)
    owner_->delayed_send(owner_, settings_.sweep_interval, msg::sweep_interval_passed{});
}

bool sweep_timers::interval_passed() {
  covered_ = {};
  if (running_)
    start();
  return running_;
}

bool sweep_timers::alarm_rang(std::uint64_t alarm) {
  if (alarm != latest_alarm_)
    return false;
  covered_ = {};
  return running_;
}

void sweep_timers::wake_for(deadlines due) {
  if (!running_ || settings_.sweeper != sweeper_mode::prompt ||
      (due.wall >= covered_.wall && due.service >= covered_.service))
    return;
  covered_ = {std::min(due.wall, covered_.wall), std::min(due.service, covered_.service)};
  const auto wait = clock_.until(covered_);
  // The periodic sweep comes before any later alarm would, and sets it then.
  if (wait < settings_.sweep_interval)
    owner_->delayed_send(owner_, wait, msg::alarm_rang{++latest_alarm_});
}

} // namespace curfew
