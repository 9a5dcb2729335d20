// Replies that come from durable state alone.

#pragma once

#include "messages/v1/protocol.hpp"
#include "store/ledger.hpp"

namespace curfew {

class call;
struct context;

/// `target` is the session that the request names, if it names one.
v1::reply answer_from(const store::ledger& durable, call& next, const context& shared);

/// Nothing if the session is past its retention.
std::optional<session_state> if_retained(std::optional<session_state> session,
                                         const context& shared);

store::session_query query_for(const v1::list_sessions& request, const context& shared);

v1::session_page page_of(const store::session_list& found, const context& shared);

} // namespace curfew
