#include "actors/supervisor/roster.hpp"

namespace curfew {

void roster::add(const session_terms& terms) {
  const auto quota = quotas_.try_emplace({terms.agent_id, terms.policy}).first;
  ++quota->second;
  entries_.emplace(terms.id, entry{quota});
}

void roster::remove(const session_id& id) {
  const auto found = entries_.find(id);
  if (found == entries_.end())
    return;
  unschedule(id, found->second);
  if (const auto quota = found->second.quota; --quota->second == 0)
    quotas_.erase(quota);
  entries_.erase(found);
}

std::size_t roster::count(const std::string& agent_id, const std::string& policy) const {
  const auto found = quotas_.find({agent_id, policy});
  return found == quotas_.end() ? 0 : found->second;
}

void roster::schedule(const session_id& id, deadlines due) {
  const auto found = entries_.find(id);
  if (found == entries_.end())
    return;
  unschedule(id, found->second);
  found->second.due = due;
  // Also when it is never due, so that a cutoff of `max()` finds every session.
  by_wall_.emplace(due.wall, id);
  by_service_.emplace(due.service, id);
}

deadlines roster::earliest() const {
  if (by_wall_.empty())
    return {};
  return {by_wall_.begin()->first, by_service_.begin()->first};
}

bool roster::is_of(const session_id& id, const std::optional<std::string>& agent_id) const {
  return !agent_id || entries_.at(id).quota->first.first == *agent_id;
}

bool roster::any_due(moment now, const std::optional<std::string>& agent_id) const {
  const auto any_in = [&](const auto& schedule, auto time) {
    for (auto next = schedule.begin(); next != schedule.end() && next->first <= time; ++next)
      if (is_of(next->second, agent_id))
        return true;
    return false;
  };
  return any_in(by_wall_, now.wall) || any_in(by_service_, now.service);
}

std::optional<session_id> roster::take_due(moment cutoff) {
  const auto [wall, service] = earliest();
  if (by_wall_.empty() || (wall > cutoff.wall && service > cutoff.service))
    return std::nullopt;
  const auto id = wall <= cutoff.wall ? by_wall_.begin()->second : by_service_.begin()->second;
  unschedule(id, entries_.at(id));
  return id;
}

void roster::unschedule(const session_id& id, const entry& known) {
  by_wall_.erase({known.due.wall, id});
  by_service_.erase({known.due.service, id});
}

} // namespace curfew
