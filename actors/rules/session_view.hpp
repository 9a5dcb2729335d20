// A session's state as callers see it.

#pragma once

#include "messages/session_state.hpp"
#include "messages/v1/protocol.hpp"
#include "store/state/session_query.hpp"

namespace curfew {

/// An ended session looks the same at any `now`.
v1::session view_of(const session_state& session, moment now, bool connected);

v1::operation view_of(const open_operation& operation, moment now);

v1::expiry expiry_of(const session_state& session, moment now);

/// A read gets the frozen session, a close its summary, and anything else a 410.
v1::reply answer_after_end(const session_state& session, const ending& end,
                           const v1::request& request);

/// Sessions that ended at or before `forgotten_until` are left out.
store::session_query query_for(const v1::list_sessions& request, wall_time forgotten_until);

v1::session_page page_of(const store::session_list& found, moment now,
                         const std::function<bool(const session_id&)>& is_connected);

} // namespace curfew
