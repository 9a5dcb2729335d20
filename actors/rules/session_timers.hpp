// The three timers, as functions of a session's state.

#pragma once

#include "messages/records.hpp"

#include <functional>

namespace curfew {

deadlines deadlines_of(const session_state& session);

/// The earliest deadline on the wall clock, supposing that the service stays up.
std::optional<wall_time> earliest(deadlines due, moment now);

/// The warning that is in force at `now`: the earliest deadline, if it is within `warn_before`. It
/// has been given already if its `warned` equals the session's.
std::optional<session_warned> warning_for(const session_state& session, moment now);

/// When the session next needs looking at, to warn it or to end it.
deadlines next_check(const session_state& session, moment now);

/// Tells when service time reached a point that has passed.
using wall_lookup = std::function<wall_time(service_time)>;

/// How the session ends if it is due: by its max lifetime, idle timeout or keepalive timeout,
/// whichever of those that have run out is named first here.
std::optional<ending> ending_if_due(const session_state& session, moment now,
                                    const wall_lookup& wall_at);

} // namespace curfew
