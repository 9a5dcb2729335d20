#pragma once

#include "actors/runtime/metrics.hpp"
#include "actors/runtime/timekeeper.hpp"

#include <string>

namespace curfew {

/// Reports the longest run of each of one actor's handlers, which is how long all else has had to
/// wait. A figure stands for a minute, unless a longer one replaces it.
class handler_timer {
public:
  handler_timer(std::string actor, const timekeeper& clock, const gauge& longest)
      : actor_{std::move(actor)}, clock_{clock}, longest_{longest} {}

  /// Runs `work`. The name must outlive the timer.
  decltype(auto) operator()(std::string_view name, const auto& work) {
    const run timed{*this, name, clock_.uptime()};
    return work();
  }

private:
  struct run {
    handler_timer& timer;
    std::string_view name;
    duration started;

    ~run() { timer.note(name, started); }
  };

  struct peak {
    duration length{};
    duration stands_until{};
  };

  void note(std::string_view name, duration started) {
    const auto now = clock_.uptime();
    auto& known = peaks_[name];
    if (now - started <= known.length && now < known.stands_until)
      return;
    known = {now - started, now + std::chrono::minutes{1}};
    longest_.set(actor_ + '.' + std::string{name}, known.length);
  }

  std::string actor_;
  const timekeeper& clock_;
  const gauge& longest_;
  std::map<std::string_view, peak> peaks_;
};

} // namespace curfew
