// What a token may name. A refusal tells of nothing that is not the token's own.

#pragma once

#include "messages/access.hpp"
#include "messages/errors.hpp"

namespace curfew {

std::optional<v1::problem> require_policy(const token& held, const std::string& policy,
                                          const reloadable_settings& rules);

std::optional<v1::problem> require_resource_kind(const token& held, const std::string& kind,
                                                 const reloadable_settings& rules);

/// For a create that names none. It is `default` if the token may use that, and else the token's
/// only policy, or its only one with a sandbox.
std::string usual_policy_of(const token& held, const reloadable_settings& rules);

v1::identity identity_of(const token& held);

} // namespace curfew
