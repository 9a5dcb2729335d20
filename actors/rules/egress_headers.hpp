// The headers that a session has its gateway add to requests. They may be credentials, so they are
// stored as its `env` is.

#pragma once

#include "messages/egress_grant.hpp"
#include "store/directory/keyring.hpp"

#include <fmt/format.h>

namespace curfew {

/// Nothing if there are none.
inline std::optional<egress::sealed_headers> seal_headers(const std::vector<v1::header_rule>& rules,
                                                          bool may_use_any_secret,
                                                          const session_id& session,
                                                          const store::keyring& keys) {
  v1::string_map all;
  for (const auto& [host, headers] : rules)
    for (const auto& [name, value] : headers)
      all[fmt::format("{} {}", host, name)] = value;
  if (all.empty())
    return std::nullopt;
  return egress::sealed_headers{keys.seal(session, all), may_use_any_secret};
}

/// None if the daemon lacks their key.
inline std::vector<v1::header_rule> open_headers(const egress::sealed_headers& stored,
                                                 const session_id& session,
                                                 const store::keyring& keys) {
  std::vector<v1::header_rule> rules;
  for (const auto& [key, value] : keys.open(session, stored.sealed).value_or(v1::string_map{}))
    rules.push_back({key.substr(0, key.find(' ')), {{key.substr(key.find(' ') + 1), value}}});
  return rules;
}

} // namespace curfew
