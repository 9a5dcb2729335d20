#pragma once

#include "messages/session_state.hpp"

#include <boost/intrusive/set.hpp>

#include <set>
#include <unordered_map>

namespace curfew {

/// Every session that has not ended: when to look at it next, and whose quota it counts against.
///
/// An entry may be earlier than its session's real deadline, since activity does not come here, and
/// is never later. Finding what is due costs what is due.
class roster {
public:
  /// Stands for a user's id, and is zero for none. Two that share one only cause a needless sweep.
  using user_key = std::size_t;

  static user_key key_of(std::string_view user_id) {
    return std::hash<std::string_view>{}(user_id) | 1U;
  }

  /// Counts the session from now on. It is not due until it is scheduled.
  void add(const session_terms& terms);
  void remove(const session_id& id);

  [[nodiscard]] bool contains(const session_id& id) const { return entries_.contains(id); }
  [[nodiscard]] std::size_t size() const { return entries_.size(); }
  [[nodiscard]] std::size_t count(const std::string& agent_id, const std::string& policy) const;

  /// Replaces the session's deadlines. Does nothing for an unknown session.
  void schedule(const session_id& id, deadlines due);

  /// Does what `schedule` does for each, and is faster for many. Only for an empty schedule.
  void schedule_all(const std::vector<std::pair<session_id, deadlines>>& sessions);

  [[nodiscard]] deadlines earliest() const;

  /// Whether the session is that agent's. Without an agent, all are.
  [[nodiscard]] bool is_of(const session_id& id, const std::optional<std::string>& agent_id) const;

  [[nodiscard]] bool any_due(moment now, const std::optional<std::string>& agent_id) const;

  /// Zero also for an unknown session.
  [[nodiscard]] user_key user_of(const session_id& id) const;

  /// Costs the same however many sessions of others are due.
  [[nodiscard]] bool any_due_for(user_key user, moment now) const;

  /// Unschedules and returns a session that is due at `cutoff`, if there is one.
  std::optional<session_id> take_due(moment cutoff);

private:
  using quotas = std::map<std::pair<std::string, std::string>, std::size_t>;

  using link = boost::intrusive::set_member_hook<boost::intrusive::optimize_size<true>>;

  struct entry {
    const session_id* id = nullptr;
    quotas::iterator quota;
    user_key user = 0;
    deadlines due;
    link on_wall;
    link on_service;
  };

  /// The scheduled entries by one clock. Those due together stay in the order of scheduling.
  template <link entry::*Link, auto Clock>
  struct order {
    struct earlier {
      bool operator()(const entry& a, const entry& b) const { return a.due.*Clock < b.due.*Clock; }
    };

    using type = boost::intrusive::multiset<entry, boost::intrusive::member_hook<entry, link, Link>,
                                            boost::intrusive::compare<earlier>>;
  };

  /// The scheduled entries that have a user, by that and then by one clock.
  template <class Time>
  using user_order = std::set<std::tuple<user_key, Time, const entry*>>;

  void schedule_for_user(const entry& known);
  void unschedule(entry& known);

  std::unordered_map<session_id, entry> entries_;
  quotas quotas_;
  order<&entry::on_wall, &deadlines::wall>::type by_wall_;
  order<&entry::on_service, &deadlines::service>::type by_service_;
  user_order<wall_time> users_by_wall_;
  user_order<service_time> users_by_service_;
};

} // namespace curfew
