// Events follow from records, so one exists exactly when its change is durable.

#pragma once

#include "messages/records.hpp"
#include "messages/v1/events.hpp"

namespace curfew::store {

/// Nothing unless its sandbox was dead at that end.
std::optional<death_cause> cause_of_death(const session_state& session, const ending& end);

v1::summary summary_of(const session_state& session, const ending& end);

// Each gives the event that a change announces, if any, without its `seq` and `at`.

/// `session` has the change applied.
std::optional<v1::event> event_of(const state_change& change, const session_state& session);
std::optional<v1::event> event_of(const cleanup_updated& update);
std::optional<v1::event> event_of(const lease_updated& update);

} // namespace curfew::store
