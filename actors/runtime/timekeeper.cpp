#include "actors/runtime/timekeeper.hpp"

#include <algorithm>

namespace curfew {

timekeeper::timekeeper(std::shared_ptr<const time_source> source, store::timeline logged)
    : source_{std::move(source)}, timeline_{std::move(logged)}, horizon_{timeline_.latest.service} {
  const auto wall = std::max(source_->wall(), timeline_.latest.wall);
  const auto start = uptime();
  origin_ = {wall - start, horizon_ - start};
}

moment timekeeper::now() const {
  const std::lock_guard lock{mutex_};
  return at(uptime());
}

bool timekeeper::paused() const {
  const std::lock_guard lock{mutex_};
  return at(uptime()).service == horizon_;
}

duration timekeeper::until(deadlines due) const {
  constexpr duration paused_poll = std::chrono::milliseconds{50};
  const std::lock_guard lock{mutex_};
  const auto current = at(uptime());
  auto service_wait = due.service - current.service;
  if (service_wait > duration::zero() && current.service == horizon_)
    service_wait = std::max(service_wait, paused_poll);
  return std::clamp(std::min(due.wall - current.wall, service_wait), duration::zero(),
                    longest_duration);
}

wall_time timekeeper::wall_at(service_time time) const {
  const std::lock_guard lock{mutex_};
  return timeline_.wall_at(time, at(uptime()));
}

moment timekeeper::begin_commit() {
  const std::lock_guard lock{mutex_};
  const auto current = at(uptime());
  horizon_ = std::min(horizon_, current.service + sync_timeout);
  return current;
}

void timekeeper::end_commit(moment logged) {
  const std::lock_guard lock{mutex_};
  const auto current = uptime();
  // Resumes from where it stood, instead of catching up.
  origin_.service = at(current).service - current;
  horizon_ = logged.service + reach;
  timeline_.observe(logged);
}

moment timekeeper::at(duration uptime) const {
  return {origin_.wall + uptime, std::min(origin_.service + uptime, horizon_)};
}

} // namespace curfew
