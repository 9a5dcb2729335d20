#pragma once

#include "actors/runtime/alarm.hpp"
#include "actors/runtime/timekeeper.hpp"

namespace curfew {

/// Sends an indexer its `index_next_portion`, one at a time. While queries are degraded it rests
/// between the portions of a backlog, and leaves them about three quarters of its core. It never
/// stops: writers wait for the text index, and queries pay for each vector that is not in the
/// graph.
template <class Pointer>
class indexer_pace {
public:
  indexer_pace(Pointer owner, const timekeeper& clock) : owner_{owner}, clock_{clock} {}

  /// There may be work.
  void wake() {
    if (!std::exchange(busy_, true))
      go_on();
  }

  void begin_portion() { began_ = clock_.uptime(); }
  void finish() { busy_ = false; }

  void end_portion(bool has_backlog) {
    using namespace std::chrono_literals;
    if (degraded_ && has_backlog)
      rest(std::clamp<duration>(3 * (clock_.uptime() - began_), 1ms, 500ms));
    else
      go_on();
  }

  void rest(duration span) {
    const auto now = clock_.now().wall;
    alarm_.set(owner_, now + span, now);
  }

  void hear(msg::alarm_rang alarm) {
    if (alarm_.rang(alarm))
      go_on();
  }

  void hear(msg::level_changed now) {
    degraded_ = now.level != degradation::full;
    if (!degraded_ && alarm_.cancel())
      go_on();
  }

private:
  void go_on() { owner_->send(owner_, msg::index_next_portion{}); }

  Pointer owner_;
  const timekeeper& clock_;
  alarm alarm_;
  duration began_{};
  bool busy_ = false;
  bool degraded_ = false;
};

} // namespace curfew
