#include "actors/supervisor/sweep_timers.hpp"

#include <caf/typed_event_based_actor.hpp>

namespace curfew {
namespace {

/// While service time stands still its deadlines come no closer, however near they are.
constexpr duration paused_poll = std::chrono::milliseconds{50};

} // namespace

void sweep_timers::start() {
  running_ = context_.settings.sweeper != sweeper_mode::on_access;
  if (running_)
    owner_->delayed_send(owner_, context_.settings.sweep_interval, sweep_atom::value);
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
  if (!running_ || context_.settings.sweeper != sweeper_mode::prompt ||
      (due.wall >= covered_.wall && due.service >= covered_.service))
    return;
  covered_ = {std::min(due.wall, covered_.wall), std::min(due.service, covered_.service)};
  const auto now = context_.clock.now();
  auto service_wait = covered_.service - now.service;
  if (service_wait > duration::zero() && context_.clock.paused())
    service_wait = std::max(service_wait, paused_poll);
  const auto wait = std::max(std::min(covered_.wall - now.wall, service_wait), duration::zero());
  // The periodic sweep comes before any later alarm would, and sets it then.
  if (wait < context_.settings.sweep_interval)
    owner_->delayed_send(owner_, wait, wake_atom::value, ++latest_alarm_);
}

} // namespace curfew
