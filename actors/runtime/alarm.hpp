#pragma once

#include "messages/internal.hpp"

namespace curfew {

/// One timer for an actor's earliest deadline. CAF cannot cancel a timed message, so those that an
/// earlier one has replaced are told apart on arrival.
class alarm {
public:
  /// Makes sure that a message comes no later than `due`.
  template <class Ring = msg::alarm_rang>
  void set(auto* owner, wall_time due, wall_time now) {
    if (due >= set_for_)
      return;
    set_for_ = due;
    owner->delayed_send(owner, std::max(due - now, duration::zero()), Ring{++latest_});
  }

  /// Whether the message that has arrived is the one that counts.
  [[nodiscard]] bool rang(auto arrived) { return arrived.number == latest_ && cancel(); }

  /// Returns whether it was set.
  bool cancel() { return std::exchange(set_for_, wall_time::max()) != wall_time::max(); }

private:
  wall_time set_for_ = wall_time::max();
  std::uint64_t latest_ = 0;
};

} // namespace curfew
