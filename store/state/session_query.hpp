#pragma once

#include "messages/session_state.hpp"

#include <limits>
#include <set>

namespace curfew::store {

struct session_query {
  /// Every tenant's, unless given.
  std::optional<tenant_id> tenant;
  std::optional<std::string> agent_id;
  std::optional<std::string> user_id;
  string_pairs metadata;
  /// Of the id's text. Few sessions may share it, since all of them are read.
  std::optional<std::string> id_prefix;
  bool live = true;
  bool ended = true;
  /// Sessions that ended at or before this are left out.
  wall_time forgotten_until = wall_time::min();
  /// The ordinal to start from, going down.
  std::uint64_t newest = std::numeric_limits<std::uint64_t>::max();
  std::size_t limit = 0;
  /// The number of a session's end takes the place of its ordinal.
  bool by_end = false;

  [[nodiscard]] std::uint64_t rank_of(const session_state& session) const {
    return by_end ? session.end_number() : session.terms.ordinal;
  }
  [[nodiscard]] bool matches(const session_state& session) const;
};

struct session_list {
  std::vector<session_state> sessions;
  /// The `newest` of the next page, if there may be one.
  std::optional<std::uint64_t> next;
  /// Those that might have been on this page, and cannot be read.
  std::set<session_id> damaged;
};

/// Collects one page, newest first, from sessions that come in any order.
class page_builder {
public:
  explicit page_builder(std::size_t limit) : limit_{limit} {}

  /// Whether a session with this ordinal could still make the page.
  [[nodiscard]] bool wants(std::uint64_t ordinal) const { return !next_ || ordinal > *next_; }

  void offer(std::uint64_t ordinal, const session_state& session);
  void note_damaged(const session_id& id) { damaged_.insert(id); }

  /// Leaves this ordinal and all older ones to the next page.
  void stop_at(std::uint64_t ordinal);

  session_list finish();

private:
  std::size_t limit_;
  std::map<std::uint64_t, session_state, std::greater<>> sessions_;
  std::optional<std::uint64_t> next_;
  std::set<session_id> damaged_;
};

} // namespace curfew::store
