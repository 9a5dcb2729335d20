#include "store/state/timers.hpp"

#include <algorithm>

namespace curfew::store {
namespace {

/// An open operation holds the idle timer at zero until it ends or times out.
service_time idle_since(const session_state& session) {
  auto since = session.last_activity.service;
  for (const auto& operation : session.operations)
    since = std::max(since, operation.deadline);
  return since;
}

bool lifetime_is_first(deadlines due, moment now) {
  return due.wall != wall_time::max() && earliest(due, now) == due.wall;
}

/// A warning that is past, for a deadline that is not the first, is not to be given.
template <class Time>
Time check_time(Time due, Time warned, duration lead, Time now, bool is_first) {
  const bool to_warn = due != Time::max() && due != warned && (is_first || due - lead > now);
  // The schedule begins at each clock's epoch.
  return to_warn ? std::max(due - lead, Time{}) : due;
}

} // namespace

deadlines deadlines_of(const session_state& session) {
  const auto& limits = session.terms.limits;
  // Until its create is answered, nobody can keep it alive.
  if (session.awaits_sandbox())
    return {after(session.terms.created.wall, limits.max_lifetime)};
  return {after(session.terms.created.wall, limits.max_lifetime),
          std::min(after(idle_since(session), limits.idle_timeout),
                   after(session.last_keepalive, limits.keepalive_timeout))};
}

std::optional<wall_time> earliest(deadlines due, moment now) {
  if (due.service != service_time::max())
    due.wall = std::min(due.wall, now.wall + (due.service - now.service));
  return due.wall == wall_time::max() ? std::nullopt : std::optional{due.wall};
}

std::optional<session_warned> warning_for(const session_state& session, moment now) {
  const auto& limits = session.terms.limits;
  const auto due = deadlines_of(session);
  const auto first = earliest(due, now);
  if (!limits.warn_before || !first || *first - now.wall > *limits.warn_before)
    return std::nullopt;
  if (lifetime_is_first(due, now))
    return session_warned{{due.wall, session.warned.service}, end_reason::max_lifetime, *first};
  const bool idle = after(idle_since(session), limits.idle_timeout) == due.service;
  return session_warned{{session.warned.wall, due.service},
                        idle ? end_reason::idle_timeout : end_reason::keepalive_timeout,
                        *first};
}

deadlines next_check(const session_state& session) {
  const auto due = deadlines_of(session);
  const auto lead = session.terms.limits.warn_before;
  if (!lead)
    return due;
  const auto now = session.reviewed ? *session.reviewed : session.last_activity;
  const bool wall_first = lifetime_is_first(due, now);
  return {check_time(due.wall, session.warned.wall, *lead, now.wall, wall_first),
          check_time(due.service, session.warned.service, *lead, now.service, !wall_first)};
}

void review(session_state& session, moment now) {
  if (session.terms.limits.warn_before)
    session.reviewed = now;
}

bool needs_resuming(const session_state& session) {
  if (session.awaits_sandbox() ||
      std::ranges::any_of(session.operations, &open_operation::is_in_sandbox))
    return true;
  if (!session.terms.limits.warn_before)
    return false;
  const auto lifetime_ends = deadlines_of(session).wall;
  return lifetime_ends != session.warned.wall && lifetime_ends == next_check(session).wall;
}

bool is_timed(const session_state& session) {
  const auto& limits = session.terms.limits;
  return !session.end &&
         (limits.idle_timeout || limits.keepalive_timeout || !session.operations.empty());
}

std::optional<ending> ending_if_due(const session_state& session, moment now,
                                    const wall_lookup& wall_at) {
  const auto& limits = session.terms.limits;
  const auto created = session.terms.created.wall;
  if (const auto due = after(created, limits.max_lifetime); due <= now.wall)
    return ending{end_reason::max_lifetime, due, now.wall - created, limits.max_lifetime};
  if (session.awaits_sandbox())
    return std::nullopt;

  const auto ran_out = [&](end_reason reason, service_time start,
                           time_limit limit) -> std::optional<ending> {
    if (const auto due = after(start, limit); due <= now.service)
      return ending{reason, wall_at(due), now.service - start, limit};
    return std::nullopt;
  };
  if (auto end = ran_out(end_reason::idle_timeout, idle_since(session), limits.idle_timeout))
    return end;
  return ran_out(end_reason::keepalive_timeout, session.last_keepalive, limits.keepalive_timeout);
}

} // namespace curfew::store
