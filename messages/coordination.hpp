// Leases and decisions as the log and the checkpoint know them.

#pragma once

#include "messages/ids.hpp"
#include "messages/tenant.hpp"
#include "messages/time.hpp"

namespace curfew {

struct lease_name {
  tenant_id tenant;
  std::string space;
  std::string key;

  auto operator<=>(const lease_name&) const = default;
};

constexpr std::string_view default_namespace = "default";

using lease_secret = random_id<struct lease_tag>;

struct lease {
  lease_name name;
  lease_secret secret;
  /// From one counter for all keys, so that it rises for a key whose record has gone.
  std::uint64_t token = 0;
  std::string owner;
  std::optional<std::string> nonce;
  std::optional<session_id> session;
  duration ttl{};
  /// With the token, this is the lease's version.
  service_time deadline;
  /// Of the holder's token, if that is an agent's.
  std::optional<std::string> agent_id;
};

struct decision {
  std::string txn_id;
  bool commit = false;
  wall_time expires_at;
  /// The batch that made it.
  log_index version = 0;
};

/// What cleared an expired record. The numbers are stored.
enum class cleared_by : std::uint8_t { use = 0, maintenance = 1, checkpoint = 2 };

constexpr std::array<std::string_view, 3> cleared_by_names{"use", "maintenance", "checkpoint"};

constexpr std::string_view name_of(cleared_by cause) {
  return cleared_by_names.at(static_cast<std::size_t>(cause));
}

} // namespace curfew
