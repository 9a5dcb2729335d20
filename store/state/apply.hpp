#pragma once

#include "messages/records.hpp"

namespace curfew::store {

/// A session remembers this many signal nonces, or all of its latest batch if that had more.
constexpr std::size_t remembered_nonces = 128;

/// The one way in which a session changes, live and in replay.
void apply(session_state& session, const state_change& next);

} // namespace curfew::store
