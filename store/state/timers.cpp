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

wall_time own_deadline_of(const session_state& session) {
  const auto& own = session.deadline;
  if (!own)
    return wall_time::max();
  return own->is_held ? after(own->set_at, session.pausing().keep) : own->at();
}

bool wall_is_first(deadlines due, moment now) {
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

wall_time lifetime_end(const session_state& session) {
  return after(session.terms.created.wall, session.terms.limits.max_lifetime);
}

deadlines deadlines_of(const session_state& session) {
  const auto& limits = session.terms.limits;
  const auto wall = std::min(lifetime_end(session), own_deadline_of(session));
  // Until its create is answered, nobody can keep it alive.
  if (session.awaits_sandbox())
    return {wall};
  return {wall, std::min(after(idle_since(session), limits.idle_timeout),
                         after(session.last_keepalive, limits.keepalive_timeout))};
}

bool pauses_at_deadline(const session_state& session) {
  return session.deadline && !session.deadline->is_held && session.sandbox_started &&
         !session.is_partial && session.pausing().on_deadline != deadline_action::end;
}

service_time suspension_due(const session_state& session) {
  const auto& sandbox = session.terms.sandbox;
  if (!sandbox || !session.sandbox_started || session.sandbox_phase() != sandbox_phase::running)
    return service_time::max();
  const auto awake_since = session.sleep ? session.sleep->awake_since : service_time{};
  return after(std::max(idle_since(session), awake_since), sandbox->spec.sleep.after);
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
  if (wall_is_first(due, now))
    return session_warned{{due.wall, session.warned.service},
                          due.wall == lifetime_end(session) ? end_reason::max_lifetime
                                                            : end_reason::deadline,
                          *first};
  const bool idle = after(idle_since(session), limits.idle_timeout) == due.service;
  return session_warned{{session.warned.wall, due.service},
                        idle ? end_reason::idle_timeout : end_reason::keepalive_timeout,
                        *first};
}

deadlines next_check(const session_state& session) {
  const auto due = deadlines_of(session);
  const auto lead = session.terms.limits.warn_before;
  if (!lead)
    return {due.wall, std::min(due.service, suspension_due(session))};
  const auto now = session.reviewed ? *session.reviewed : session.last_activity;
  const bool wall_first = wall_is_first(due, now);
  return {check_time(due.wall, session.warned.wall, *lead, now.wall, wall_first),
          std::min(check_time(due.service, session.warned.service, *lead, now.service, !wall_first),
                   suspension_due(session))};
}

void review(session_state& session, moment now) {
  if (session.terms.limits.warn_before)
    session.reviewed = now;
}

bool needs_resuming(const session_state& session) {
  return session.terms.sandbox || was_interrupted(session);
}

bool was_interrupted(const session_state& session) {
  if (session.has_plain_env() || !session.commands.empty() ||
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
         (limits.idle_timeout || limits.keepalive_timeout || !session.operations.empty() ||
          suspension_due(session) != service_time::max());
}

std::optional<ending> ending_if_due(const session_state& session, moment now,
                                    const wall_lookup& wall_at) {
  const auto& limits = session.terms.limits;
  const auto created = session.terms.created.wall;
  if (const auto due = own_deadline_of(session);
      due <= now.wall && due < lifetime_end(session) && !pauses_at_deadline(session)) {
    const auto& own = session.deadline.value();
    ending end{end_reason::deadline, due, now.wall - own.set_at, due - own.set_at};
    if (own.is_held)
      end.note = "it was paused for as long as its policy's keep_paused";
    return end;
  }
  if (const auto due = lifetime_end(session); due <= now.wall)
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
