#pragma once

#include "messages/schedule.hpp"

#include <functional>
#include <map>

namespace curfew::store {

/// The front of one clock's schedule: exactly the live sessions up to a horizon. Its size does not
/// depend on how many lie beyond, and a start has none.
class schedule_front {
public:
  /// It holds between one and two times this, or all.
  static constexpr std::size_t portion = 8192;
  static constexpr schedule_slot end{duration::max(), UINT64_MAX};

  /// Moves the horizon on, and then adds the sessions that lie after the old one.
  using extender = std::function<void(schedule_slot old_horizon)>;

  [[nodiscard]] schedule_slot horizon() const { return horizon_; }
  void move_horizon(schedule_slot to) { horizon_ = to; }

  void add(schedule_slot slot, const session_id& id);
  void remove(schedule_slot slot);
  /// For a session whose slot is not known.
  void remove(const session_id& id);

  /// No session is due before this.
  [[nodiscard]] duration earliest() const {
    return (slots_.empty() ? horizon_ : slots_.begin()->first).time;
  }

  /// Appends to `found`, until that has `limit`, the sessions after `position` that are due at
  /// `cutoff`, and moves `position` past them. It extends once at most. Returns whether it got to
  /// the last.
  bool collect(schedule_slot& position, duration cutoff, std::size_t limit,
               std::vector<session_id>& found, const extender& extend);

private:
  std::map<schedule_slot, session_id> slots_;
  schedule_slot horizon_;
};

} // namespace curfew::store
