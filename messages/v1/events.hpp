// What the daemon tells without being asked. Each type has only some of the optional fields.

#pragma once

#include "replies.hpp"

namespace curfew::v1 {

/// For a session's connection. `type` is "expiring", "ended", "superseded" or "disconnected"; an
/// HTTP stream opens with "continued". Also for a subscriber to the load, with the type "load" and
/// no `session_id`.
struct notice {
  static constexpr std::string_view name = "notice";
  std::string type;
  std::string session_id;
  std::optional<v1::summary> summary;
  std::optional<instant> expires_at;
  /// The timer that is about to run out, or why the session ended.
  std::optional<std::string> reason;
  std::optional<v1::session> session;
  std::optional<std::string> degradation_level;
  std::optional<std::uint64_t> queries_in_flight;
};
BOOST_DESCRIBE_STRUCT(notice, (),
                      (type, session_id, summary, expires_at, reason, session, degradation_level,
                       queries_in_flight))

/// An entry of the feed. The checkpoint stores it in these same bytes.
struct event {
  std::uint64_t seq = 0;
  std::string type;
  instant at;
  std::optional<std::string> session_id;
  std::optional<std::string> agent_id;
  std::optional<std::string> reason;
  std::optional<instant> expires_at;
  std::optional<v1::summary> summary;
  std::optional<std::string> kind;
  std::optional<std::string> id;
  std::optional<std::uint64_t> attempt;
  std::optional<std::string> error;
  std::optional<std::string> namespace_;
  std::optional<std::string> key;
  std::optional<std::string> owner;
  std::optional<std::uint64_t> fencing_token;
  /// Why a sandbox was restarted, as a code and as a sentence.
  std::optional<std::string> cause;
  std::optional<std::string> detail;
  /// The daemon always gives it, but stores none for `default`.
  std::optional<std::string> tenant;
};
BOOST_DESCRIBE_STRUCT(event, (),
                      (seq, type, at, session_id, agent_id, reason, expires_at, summary, kind, id,
                       attempt, error, namespace_, key, owner, fencing_token, cause, detail,
                       tenant))

struct event_page {
  static constexpr std::string_view name = "event_page";
  std::vector<event> events;
  /// The `after` of the next request.
  std::uint64_t next = 0;
  /// The newest event's `seq`.
  std::uint64_t latest = 0;
};
BOOST_DESCRIBE_STRUCT(event_page, (), (events, next, latest))

} // namespace curfew::v1
