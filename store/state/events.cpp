#include "store/state/events.hpp"

#include "messages/event_types.hpp"

namespace curfew::store {

std::optional<death_cause> cause_of_death(const session_state& session, const ending& end) {
  if (session.sleep && session.sleep->death)
    return session.sleep->death;
  if (end.reason != end_reason::sandbox_lost && end.reason != end_reason::sandbox_failed)
    return std::nullopt;
  return (end.reason == end_reason::sandbox_lost ? causes::removed
                                                 : causes::not_started)(end.note.value_or(""));
}

v1::summary summary_of(const session_state& session, const ending& end) {
  const auto death = cause_of_death(session, end);
  const auto kept = final_snapshot_of(session, end.reason);
  return {.id = session.terms.id.text(),
          .reason = std::string{name_of(end.reason)},
          .auto_closed = end.reason != end_reason::closed,
          .ended_at = publish(end.at),
          .duration_ms = publish(end.at) - publish(session.terms.created.wall),
          .signals_written = session.signals_written,
          .rejections = session.rejections,
          .note = end.note,
          .snapshot = kept ? std::optional{kept->id.text()} : std::nullopt,
          .cause = death ? std::optional{death->code} : std::nullopt,
          .detail = death ? std::optional{death->detail} : std::nullopt};
}

std::optional<v1::event> event_of(const state_change& change, const session_state& session) {
  const auto about_session = [&](std::string_view type) {
    return v1::event{.type = std::string{type},
                     .session_id = session.terms.id.text(),
                     .agent_id = session.terms.agent_id,
                     .tenant = session.terms.tenant.unboxed()};
  };
  if (std::holds_alternative<session_created>(change))
    return about_session(event_types::session_created);
  if (const auto* warning = std::get_if<session_warned>(&change)) {
    auto event = about_session(event_types::session_expiring);
    event.reason = name_of(warning->reason);
    event.expires_at = publish(warning->expires_at);
    return event;
  }
  if (const auto* ended = std::get_if<session_ended>(&change)) {
    auto event = about_session(event_types::session_ended);
    event.reason = name_of(ended->end.reason);
    event.summary = summary_of(session, ended->end);
    return event;
  }
  if (const auto* changed = std::get_if<sandbox_changed>(&change)) {
    if (changed->step == sandbox_step::suspended)
      return about_session(event_types::sandbox_suspended);
    if (changed->step == sandbox_step::resumed)
      return about_session(event_types::sandbox_resumed);
    if (changed->step == sandbox_step::restarted) {
      auto event = about_session(event_types::sandbox_restarted);
      if (const auto& cause = changed->cause)
        std::tie(event.cause, event.detail) = std::tie(cause->code, cause->detail);
      return event;
    }
  }
  return std::nullopt;
}

std::optional<v1::event> event_of(const cleanup_updated& update) {
  const auto& [step, owed] = update;
  if (step == cleanup_step::rescheduled || !owed.is_of_a_session())
    return std::nullopt;
  const bool succeeded = step == cleanup_step::succeeded;
  const auto unpaid =
      step == cleanup_step::failed ? event_types::cleanup_failed : event_types::cleanup_abandoned;
  return v1::event{.type = std::string{succeeded ? event_types::cleanup_succeeded : unpaid},
                   .session_id = owed.session.text(),
                   .agent_id = owed.agent_id,
                   .kind = owed.resource.kind,
                   .id = owed.resource.id,
                   .attempt = owed.attempts,
                   .error = succeeded ? std::nullopt : owed.last_error,
                   .tenant = owed.tenant.unboxed()};
}

std::optional<v1::event> event_of(const lease_updated& update) {
  const bool broken = update.step == lease_step::broken;
  if (!broken && update.step != lease_step::expired)
    return std::nullopt;
  const auto& held = update.held;
  return v1::event{.type =
                       std::string{broken ? event_types::lease_broken : event_types::lease_expired},
                   .session_id = held.session ? std::optional{held.session->text()} : std::nullopt,
                   .agent_id = held.agent_id,
                   .namespace_ = held.name.space,
                   .key = held.name.key,
                   .owner = held.owner,
                   .fencing_token = held.token,
                   .tenant = held.name.tenant.unboxed()};
}

} // namespace curfew::store
