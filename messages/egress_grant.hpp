// What a sandbox's gateway is told.

#pragma once

#include "messages/egress/settings.hpp"
#include "messages/tenant.hpp"

#include <memory>

namespace curfew::egress {

struct granted_secret {
  std::string placeholder;
  std::string value;
  std::vector<std::string> hosts;

  bool operator==(const granted_secret&) const = default;
};

struct grant {
  egress::settings settings;
  v1::egress_rules of_session;
  /// Those that its bindings and its headers name now.
  std::vector<granted_secret> secrets;
  std::vector<v1::header_rule> headers;
  /// If it has bindings or headers: 32 bytes in hex, which the key of its tenant's authority is
  /// made from.
  std::optional<std::string> authority_seed;
  listener_source listeners;
  tenant_id tenant;
  /// How many share the daemon's connections.
  std::size_t tenants = 1;
};

using grant_ptr = std::shared_ptr<const grant>;

} // namespace curfew::egress
