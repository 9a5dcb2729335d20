#pragma once

#include "messages/actors.hpp"

namespace curfew {

/// One timer for an actor's earliest deadline, which arrives as a `wake_atom`. CAF cannot cancel a
/// timed message, so those that an earlier one has replaced are told apart on arrival.
class alarm {
public:
  /// Makes sure that a message comes no later than `due`. It starts with `tags`, if there are any.
  void set(auto* owner, wall_time due, wall_time now, auto... tags) {
    if (due >= set_for_)
      return;
    set_for_ = due;
    owner->delayed_send(owner, std::max(due - now, duration::zero()), tags..., wake_atom::value,
                        ++latest_);
  }

  /// Whether the message that has arrived is the one that counts.
  [[nodiscard]] bool rang(std::uint64_t number) {
    if (number == latest_)
      set_for_ = wall_time::max();
    return number == latest_;
  }

private:
  wall_time set_for_ = wall_time::max();
  std::uint64_t latest_ = 0;
};

} // namespace curfew
