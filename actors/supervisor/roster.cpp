#include "actors/supervisor/roster.hpp"

namespace curfew {

void roster::add(const session_terms& terms) {
  const auto quota = quotas_.try_emplace({terms.agent_id, terms.policy}).first;
  ++quota->second;
  auto& [id, added] = *entries_.try_emplace(terms.id).first;
  added.id = &id;
  added.quota = quota;
  added.user = terms.user_id ? key_of(*terms.user_id) : 0;
}

void roster::remove(const session_id& id) {
  const auto found = entries_.find(id);
  if (found == entries_.end())
    return;
  unschedule(found->second);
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
  auto& known = found->second;
  unschedule(known);
  known.due = due;
  // Also when it is never due, so that a cutoff of `max()` finds every session.
  by_wall_.insert(by_wall_.end(), known);
  by_service_.insert(by_service_.end(), known);
  schedule_for_user(known);
}

void roster::schedule_all(const std::vector<std::pair<session_id, deadlines>>& sessions) {
  std::vector<std::pair<deadlines, entry*>> sorted;
  sorted.reserve(sessions.size());
  for (const auto& [id, due] : sessions)
    sorted.emplace_back(due, &entries_.at(id)).second->due = due;
  const auto fill = [&](auto& schedule, auto clock) {
    std::ranges::stable_sort(sorted, {}, [clock](const auto& one) { return one.first.*clock; });
    for (const auto& [due, known] : sorted)
      schedule.push_back(*known);
  };
  fill(by_wall_, &deadlines::wall);
  fill(by_service_, &deadlines::service);
  for (const auto& [due, known] : sorted)
    schedule_for_user(*known);
}

deadlines roster::earliest() const {
  if (by_wall_.empty())
    return {};
  return {by_wall_.begin()->due.wall, by_service_.begin()->due.service};
}

bool roster::is_of(const session_id& id, const std::optional<std::string>& agent_id) const {
  return !agent_id || entries_.at(id).quota->first.first == *agent_id;
}

bool roster::any_due(moment now, const std::optional<std::string>& agent_id) const {
  const auto any_in = [&](const auto& schedule, auto clock, auto time) {
    for (auto next = schedule.begin(); next != schedule.end() && next->due.*clock <= time; ++next)
      if (is_of(*next->id, agent_id))
        return true;
    return false;
  };
  return any_in(by_wall_, &deadlines::wall, now.wall) ||
         any_in(by_service_, &deadlines::service, now.service);
}

roster::user_key roster::user_of(const session_id& id) const {
  const auto found = entries_.find(id);
  return found != entries_.end() ? found->second.user : 0;
}

bool roster::any_due_for(user_key user, moment now) const {
  const auto any_in = [&]<class Time>(const user_order<Time>& schedule, Time time) {
    const auto first = schedule.lower_bound({user, Time::min(), nullptr});
    return first != schedule.end() && std::get<0>(*first) == user && std::get<1>(*first) <= time;
  };
  return any_in(users_by_wall_, now.wall) || any_in(users_by_service_, now.service);
}

std::optional<session_id> roster::take_due(moment cutoff) {
  const auto [wall, service] = earliest();
  if (by_wall_.empty() || (wall > cutoff.wall && service > cutoff.service))
    return std::nullopt;
  auto& first = wall <= cutoff.wall ? *by_wall_.begin() : *by_service_.begin();
  unschedule(first);
  return *first.id;
}

void roster::schedule_for_user(const entry& known) {
  if (known.user == 0)
    return;
  users_by_wall_.emplace(known.user, known.due.wall, &known);
  users_by_service_.emplace(known.user, known.due.service, &known);
}

void roster::unschedule(entry& known) {
  if (!known.on_wall.is_linked())
    return;
  by_wall_.erase(by_wall_.iterator_to(known));
  by_service_.erase(by_service_.iterator_to(known));
  if (known.user == 0)
    return;
  users_by_wall_.erase({known.user, known.due.wall, &known});
  users_by_service_.erase({known.user, known.due.service, &known});
}

} // namespace curfew
