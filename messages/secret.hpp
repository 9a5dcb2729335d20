#pragma once

#include "messages/ids.hpp"
#include "messages/tenant.hpp"
#include "messages/time.hpp"
#include "messages/v1/values.hpp"

#include <vector>

namespace curfew {

/// A tenant's secret, as the log has it.
struct secret_record {
  tenant_id tenant;
  std::string name;
  /// Empty for one that has `any_host`.
  std::vector<std::string> hosts;
  /// The keyring has sealed the value as it would the `env` of a session with this random id.
  session_id sealed_for;
  std::string sealed;
  wall_time updated_at;
  time_limit ttl;
  v1::string_map metadata;
  wall_time created_at;
  std::uint64_t version = 0;

  static std::string key_of(const tenant_id& tenant, const std::string& name) {
    return tenant.text() + '/' + name;
  }
  [[nodiscard]] std::string key() const { return key_of(tenant, name); }
  [[nodiscard]] wall_time expiry() const { return after(updated_at, ttl); }
};

} // namespace curfew
