// E2B's network options as egress rules, and back.

#pragma once

#include "app/servers/e2b/fields.hpp"
#include "messages/settings.hpp"
#include "messages/v1/egress.hpp"

namespace curfew::e2b {

/// `place` is where in the request they are. Throws `problem_error` for those that could not work
/// under the policy.
v1::set_egress egress_in(const fields& given, const std::string& place, const policy& offered);

/// As a session's `preview_host`.
std::optional<std::string> host_mask_in(const fields& given);

/// Without the headers of `rules`, which may be credentials.
boost::json::object network_of(const v1::sandbox& made);

bool has_network(const v1::sandbox& made, const policy& offered);

} // namespace curfew::e2b
