// A session's state as callers see it.

#pragma once

#include "messages/session_state.hpp"
#include "messages/v1/protocol.hpp"

namespace curfew {

/// An ended session looks the same at any `now`.
v1::session view_of(const session_state& session, moment now, bool connected);

v1::operation view_of(const open_operation& operation, moment now);

v1::expiry expiry_of(const session_state& session, moment now);

/// A read gets the frozen session, a close its summary, and anything else a 410.
v1::reply answer_after_end(const session_state& session, const ending& end,
                           const v1::request& request);

} // namespace curfew
