#pragma once

#include "store/state/timers.hpp"

namespace curfew {

/// Stands in the log for activity that is only in a session's memory: its calls to the sandbox, and
/// the calls that Curfew has refused. It is one operation, which is renewed now and then, and ends
/// as of the last activity once the session has been quiet for a while. So the log never has an
/// earlier deadline than callers were told. A hold that a crash leaves open ends at the next start.
class shared_hold {
public:
  [[nodiscard]] bool is_open() const { return until_ != service_time{}; }

  /// Takes it over from a session that has just been loaded. Returns whether that had it.
  bool adopt(session_state& loaded) {
    const auto found = std::ranges::find_if(loaded.operations, &open_operation::is_shared_hold);
    if (found == loaded.operations.end())
      return false;
    until_ = found->deadline;
    loaded.operations.erase(found);
    return true;
  }

  /// For each use. Nothing while the last record reaches far enough.
  [[nodiscard]] std::optional<state_change> use(const session_state& session, moment now) {
    used_at_ = now.wall;
    return now.service + interval < until_ ? std::nullopt : std::optional{renew(session, now)};
  }

  [[nodiscard]] state_change renew(const session_state& session, moment now) {
    until_ = now.service + 2 * interval;
    return operation_started{session.last_activity,
                             {.deadline = until_, .held_by = sandbox_work::none}};
  }

  /// When to end it, if no call is under way. That is in time for the schedule to see whatever is
  /// due next.
  [[nodiscard]] wall_time release_due(const session_state& session, moment now) const {
    constexpr duration lead = std::chrono::milliseconds{50};
    const auto check = store::earliest({.service = store::next_check(session).service}, now);
    return std::min(used_at_ + interval, check ? *check - lead : wall_time::max());
  }

  [[nodiscard]] state_change release(const session_state& session) {
    until_ = {};
    return operation_ended{session.last_activity, {}};
  }

private:
  static constexpr duration interval = std::chrono::seconds{10};

  service_time until_;
  wall_time used_at_;
};

} // namespace curfew
