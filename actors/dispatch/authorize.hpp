// Whether a session is the caller's own is for whoever has that session to tell, by
// `call::may_see`. All else that a token may not ask is refused here.

#pragma once

#include "actors/runtime/caller.hpp"

namespace curfew {

/// Refuses an operation that is above the caller's role, and confines any other to the caller's
/// tenant, as the operation's row says. That sets `caller::tenant`.
std::optional<v1::problem> confine(v1::request& request, caller& from);

/// Refuses the agents, policies and kinds of resource that are not the token's, and fills in the
/// token's own where the request names none.
std::optional<v1::problem> authorize(v1::request& request, const token& held,
                                     const reloadable_settings& rules);

} // namespace curfew
