#include "actors/supervisor/quota_queue.hpp"

#include "actors/runtime/call.hpp"

namespace curfew {

const v1::problem* quota_queue::ahead_of(const create_attempt& create,
                                         const quota_name& quota) const {
  const auto found = lines_.find(quota);
  if (found == lines_.end() || has_promise(create))
    return nullptr;
  const auto& [arrival, first] = *found->second.waiters.begin();
  return arrival < create.arrival ? &first.refusal : nullptr;
}

engine_load quota_queue::promised_beside(const create_attempt& create,
                                         const quota_name& quota) const {
  const auto found = promised_.find(quota);
  return found == promised_.end() || has_promise(create) ? engine_load{} : found->second;
}

void quota_queue::wait(waiter next, const quota_name& quota) {
  const auto arrival = next.create.arrival;
  drop_promise(arrival);
  if (const auto found = line_of_.find(arrival); found != line_of_.end() && found->second != quota)
    leave_line(arrival);
  line_of_.insert_or_assign(arrival, quota);
  auto& own = lines_[quota];
  own.waiters.insert_or_assign(arrival, std::move(next));
  if (own.trying != arrival)
    return;
  own.trying.reset();
  if (own.has_news)
    retry(quota);
}

void quota_queue::promise(const create_attempt& create, const session_footprint& session) {
  if (promises_.emplace(create.arrival, session).second)
    for (const auto& quota : quotas_of(session))
      promised_[quota] = promised_[quota].with(session.sandbox.value());
  leave_line(create.arrival);
}

void quota_queue::leave(const create_attempt& create) {
  drop_promise(create.arrival);
  leave_line(create.arrival);
}

void quota_queue::leave_line(std::uint64_t arrival) {
  const auto place = line_of_.extract(arrival);
  if (!place)
    return;
  const auto& quota = place.mapped();
  auto& own = lines_.at(quota);
  const bool was_first = own.waiters.begin()->first == arrival || own.trying == arrival;
  own.waiters.erase(arrival);
  own.last_served = ++departures_;
  if (own.trying == arrival)
    own.trying.reset();
  if (own.waiters.empty())
    lines_.erase(quota);
  else if (was_first)
    retry(quota);
}

void quota_queue::drop_promise(std::uint64_t arrival) {
  const auto dropped = promises_.extract(arrival);
  if (!dropped)
    return;
  const auto& session = dropped.mapped();
  for (const auto& quota : quotas_of(session)) {
    auto& load = promised_.at(quota);
    load = load.without(session.sandbox.value());
    if (load.slots == 0)
      promised_.erase(quota);
    retry(quota);
  }
}

/// Any tenant may be waiting for the daemon's limit, and they take turns.
void quota_queue::retry_after(const session_footprint& freed) {
  std::multimap<std::uint64_t, quota_name> in_turn;
  for (auto next = lines_.lower_bound({quota_name::kind::daemon}); next != lines_.end(); ++next)
    in_turn.emplace(next->second.last_served, next->first);
  for (const auto& [turn, quota] : in_turn)
    retry(quota);
  for (const auto& quota : quotas_of(freed))
    retry(quota);
}

void quota_queue::retry_all() {
  for (const auto& [quota, waiting] : lines_)
    retry(quota);
}

void quota_queue::retry(const quota_name& quota) {
  const auto found = lines_.find(quota);
  if (found == lines_.end())
    return;
  auto& own = found->second;
  own.has_news = own.trying.has_value();
  if (own.trying)
    return;
  own.trying = own.waiters.begin()->first;
  retry_(own.waiters.begin()->second.create);
}

std::vector<create_attempt> quota_queue::overdue(duration now) const {
  std::vector<create_attempt> found;
  for (const auto& [quota, own] : lines_)
    for (const auto& [arrival, one] : own.waiters)
      if (own.trying != arrival && (one.create.gives_up <= now || one.create.call->is_abandoned()))
        found.push_back(one.create);
  // From the back, so that none comes to be first, and is retried, before it has left.
  std::ranges::reverse(found);
  return found;
}

duration quota_queue::first_deadline() const {
  auto first = duration::max();
  for (const auto& [quota, own] : lines_)
    for (const auto& [arrival, one] : own.waiters)
      first = std::min(first, one.create.gives_up);
  return first;
}

} // namespace curfew
