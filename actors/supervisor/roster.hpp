#pragma once

#include "messages/session_state.hpp"

#include <unordered_map>

namespace curfew {

/// Every session that has not ended: when to look at it next, and whose quota it counts against.
///
/// An entry may be earlier than its session's real deadline, since activity does not come here, and
/// is never later. Finding what is due costs what is due.
class roster {
public:
  /// Counts the session from now on. It is not due until it is scheduled.
  void add(const session_terms& terms);
  void remove(const session_id& id);

  [[nodiscard]] bool contains(const session_id& id) const { return entries_.contains(id); }
  [[nodiscard]] std::size_t size() const { return entries_.size(); }
  [[nodiscard]] std::size_t count(const std::string& agent_id, const std::string& policy) const;

  /// Replaces the session's deadlines. Does nothing for an unknown session.
  void schedule(const session_id& id, deadlines due);

  /// When a session on the roster is, or was, to be checked.
  [[nodiscard]] deadlines due_of(const session_id& id) const { return entries_.at(id).due; }

  [[nodiscard]] deadlines earliest() const;

  /// Whether the session is that agent's. Without an agent, all are.
  [[nodiscard]] bool is_of(const session_id& id, const std::optional<std::string>& agent_id) const;

  [[nodiscard]] bool any_due(moment now, const std::optional<std::string>& agent_id) const;

  /// Unschedules and returns a session that is due at `cutoff`, if there is one.
  std::optional<session_id> take_due(moment cutoff);

private:
  using quotas = std::map<std::pair<std::string, std::string>, std::size_t>;

  struct entry {
    quotas::iterator quota;
    deadlines due;
  };

  void unschedule(const session_id& id, const entry& known);

  std::unordered_map<session_id, entry> entries_;
  quotas quotas_;
  std::set<std::pair<wall_time, session_id>> by_wall_;
  std::set<std::pair<service_time, session_id>> by_service_;
};

} // namespace curfew
