// The timers, as functions of a session's state.

#pragma once

#include "messages/records.hpp"

#include <functional>

namespace curfew::store {

/// The deadline that nothing moves.
wall_time lifetime_end(const session_state& session);

deadlines deadlines_of(const session_state& session);

/// Whether its deadline is one that pauses its sandbox, and ends nothing.
bool pauses_at_deadline(const session_state& session);

/// When its sandbox is to be suspended, which counts as the idle timer does.
service_time suspension_due(const session_state& session);

/// The earliest deadline on the wall clock, supposing that the service stays up.
std::optional<wall_time> earliest(deadlines due, moment now);

/// The warning that is in force at `now`: the earliest deadline, if it is within `warn_before`. It
/// has been given already if its `warned` equals the session's.
std::optional<session_warned> warning_for(const session_state& session, moment now);

/// When the session next needs looking at, to warn it, to suspend its sandbox or to end it.
deadlines next_check(const session_state& session);

/// Where each clock's schedule has a session with that check, if it does.
inline std::optional<duration> on_wall_schedule(deadlines check) {
  return check.wall.time_since_epoch();
}
inline std::optional<duration> on_service_schedule(deadlines check) {
  return check.service != service_time::max() ? std::optional{check.service.time_since_epoch()}
                                              : std::nullopt;
}

/// Notes that the session was looked at, so that its next check is not one that is past and has
/// brought no warning.
void review(session_state& session, moment now);

/// Whether a start must read the session: to count its sandbox, or since it was interrupted.
bool needs_resuming(const session_state& session);

/// Whether a start must wake it: it has work under way in its sandbox, or an outage could make its
/// deadline on the wall clock the first, of which it has not been warned.
bool was_interrupted(const session_state& session);

/// Whether any of its timers goes by service time.
bool is_timed(const session_state& session);

/// Tells when service time reached a point that has passed.
using wall_lookup = std::function<wall_time(service_time)>;

/// How the session ends if it is due: by its deadline or max lifetime, idle timeout or keepalive
/// timeout, whichever of those that have run out is named first here.
std::optional<ending> ending_if_due(const session_state& session, moment now,
                                    const wall_lookup& wall_at);

} // namespace curfew::store
