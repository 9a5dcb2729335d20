// The limits on how many sessions there may be, and the words for each.

#pragma once

#include "actors/shared/session_census.hpp"

namespace curfew {

/// One limit of one tenant, for which creates can queue.
struct quota_name {
  enum class kind : std::uint8_t {
    /// `max_sessions_per_agent`.
    agent,
    sessions,
    /// Their number, their CPUs and their memory.
    sandboxes,
    /// The tenant's share of `limits.max_sessions`.
    daemon,
  };

  kind limits = kind::sessions;
  /// Only for an agent's does it have more than the tenant.
  agent_quota owner;

  auto operator<=>(const quota_name&) const = default;
};

/// All that such a session counts against.
std::vector<quota_name> quotas_of(const session_footprint& session);

/// What a new session would be added to.
struct quota_use {
  const session_census& census;
  /// The agent's, under the session's policy.
  std::uint64_t agent_sessions = 0;
  /// By the creates that have passed the quota, and are not in the census yet.
  engine_load promised;
};

/// Nothing if the session fits.
std::optional<v1::problem> check_quota(const quota_name& quota, const session_footprint& session,
                                       const quota_use& used, const reloadable_settings& rules);

/// Nothing unless the session is too large for its tenant's quotas even by itself.
std::optional<v1::problem> check_size(const session_footprint& session,
                                      const reloadable_settings& rules);

} // namespace curfew
