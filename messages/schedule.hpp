// The vocabulary of the schedule, which says when each live session must be checked next.

#pragma once

#include "messages/ids.hpp"
#include "messages/tenant.hpp"
#include "messages/time.hpp"

#include <vector>

namespace curfew {

/// A place in one clock's schedule. Sessions that are due together are in the order of creation.
struct schedule_slot {
  /// Since that clock's epoch.
  duration time{};
  std::uint64_t ordinal = 0;

  auto operator<=>(const schedule_slot&) const = default;
};

/// How far a sweep has come on each clock. The default lies before every session.
struct schedule_cursor {
  schedule_slot wall;
  schedule_slot service;
};

struct due_sessions {
  /// One that is due on both clocks may be here twice.
  std::vector<session_id> ids;
  schedule_cursor next;
  bool may_be_more = false;
};

/// Whose sessions are meant. Without a name, everybody's.
struct session_owner {
  std::optional<tenant_id> tenant;
  std::optional<std::string> agent_id;
  std::optional<std::string> user_id;
};

} // namespace curfew
