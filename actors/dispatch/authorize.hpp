#pragma once

#include "actors/runtime/caller.hpp"

namespace curfew {

/// Refuses what an agent may not ask, and narrows lists to what it may see. Whether a session is
/// its own is for whoever has that session to tell, by `call::may_see`.
std::optional<v1::problem> authorize(v1::request& request, caller& from);

} // namespace curfew
