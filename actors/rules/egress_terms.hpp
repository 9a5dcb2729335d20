#pragma once

#include "messages/errors.hpp"
#include "messages/sandbox.hpp"

namespace curfew {

constexpr std::string_view needs_gateway = "are for a policy whose sandbox has an egress table";

/// Why a session with such a sandbox cannot have egress rules of its own.
inline std::optional<v1::problem> check_narrowing(const sandbox_spec& spec) {
  if (spec.network == "none")
    return std::nullopt;
  if (spec.is_of_old_format())
    return errors::conflict("the session is from before an upgrade, and its network is not known; "
                            "create a session from a snapshot of it");
  return errors::policy_violation("the sandbox is on a network, where no egress rule would hold; "
                                  "use a policy with an egress table instead");
}

} // namespace curfew
