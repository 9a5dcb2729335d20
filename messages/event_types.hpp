#pragma once

#include <array>
#include <string_view>
#include <vector>

namespace curfew::event_types {

constexpr std::string_view session_created = "session.created";
constexpr std::string_view session_expiring = "session.expiring";
constexpr std::string_view session_ended = "session.ended";
constexpr std::string_view cleanup_succeeded = "cleanup.succeeded";
constexpr std::string_view cleanup_failed = "cleanup.failed";
constexpr std::string_view cleanup_abandoned = "cleanup.abandoned";
constexpr std::string_view lease_expired = "lease.expired";
constexpr std::string_view lease_broken = "lease.broken";
constexpr std::string_view sandbox_suspended = "sandbox.suspended";
constexpr std::string_view sandbox_resumed = "sandbox.resumed";
constexpr std::string_view sandbox_restarted = "sandbox.restarted";

inline constexpr std::array all{session_created,   session_expiring, session_ended,
                                cleanup_succeeded, cleanup_failed,   cleanup_abandoned,
                                lease_expired,     lease_broken,     sandbox_suspended,
                                sandbox_resumed,   sandbox_restarted};

/// The parts of a filter such as "session.ended,lease.broken".
inline std::vector<std::string_view> listed_in(std::string_view filter) {
  std::vector<std::string_view> types;
  for (auto comma = filter.find(','); comma != std::string_view::npos; comma = filter.find(',')) {
    types.push_back(filter.substr(0, comma));
    filter.remove_prefix(comma + 1);
  }
  types.push_back(filter);
  return types;
}

} // namespace curfew::event_types
