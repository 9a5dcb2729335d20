#include "actors/shared/directory.hpp"

#include <caf/send.hpp>

namespace curfew {

void directory::open(actor_factory spawn) {
  const std::lock_guard lock{mutex_};
  spawn_ = std::move(spawn);
}

void directory::close() {
  entries removed;
  actor_factory spawn;
  const std::lock_guard lock{mutex_};
  by_use_.clear();
  removed.swap(entries_);
  spawn.swap(spawn_);
  // Dropping them is not enough: a timed message keeps its receiver alive.
  for (const auto& [id, one] : removed)
    caf::anon_send_exit(one->actor, caf::exit_reason::user_shutdown);
}

session_actor directory::route(const session_id& id) {
  const std::lock_guard lock{mutex_};
  if (!spawn_)
    return {};
  auto& known = entries_[id];
  if (!known) {
    known = std::make_unique<entry>();
    known->actor = spawn_(id, fences_.contains(id));
  }
  ++known->routed;
  known->last_used = clock_.uptime();
  known->unlink();
  by_use_.push_back(*known);
  if (!std::exchange(parking_is_due_, true))
    caf::anon_send(supervisor_, msg::parking_due{});
  return known->actor;
}

session_actor directory::find(const session_id& id) const {
  const std::lock_guard lock{mutex_};
  const auto found = entries_.find(id);
  return found != entries_.end() ? found->second->actor : session_actor{};
}

std::size_t directory::awake() const {
  const std::lock_guard lock{mutex_};
  return entries_.size();
}

void directory::fence(const session_id& id) {
  const std::lock_guard lock{mutex_};
  ++fences_[id];
}

void directory::lift_fence(const session_id& id) {
  const std::lock_guard lock{mutex_};
  if (--fences_.at(id) == 0)
    fences_.erase(id);
}

directory::quiet_sessions directory::take_quiet(duration since, std::size_t limit) {
  quiet_sessions result;
  const std::lock_guard lock{mutex_};
  for (; !by_use_.empty() && by_use_.front().last_used <= since && result.actors.size() < limit;
       by_use_.pop_front())
    result.actors.push_back(by_use_.front().actor);
  parking_is_due_ = !by_use_.empty();
  if (parking_is_due_)
    result.next = by_use_.front().last_used;
  return result;
}

directory::parking directory::park(const session_id& id, caf::actor_id actor,
                                   std::uint64_t received, bool dispensable) {
  session_actor removed;
  const std::lock_guard lock{mutex_};
  const auto found = entries_.find(id);
  if (found == entries_.end() || found->second->actor.id() != actor)
    return parking::done;
  if (found->second->is_linked() && !dispensable)
    return parking::in_use_again;
  if (found->second->routed != received)
    return parking::more_to_come;
  removed = erase(found);
  return parking::done;
}

void directory::vacate(const session_id& id, caf::actor_id actor) {
  session_actor removed;
  const std::lock_guard lock{mutex_};
  ++fences_[id];
  if (const auto found = entries_.find(id);
      found != entries_.end() && found->second->actor.id() == actor)
    removed = erase(found);
}

void directory::remove(const session_id& id) {
  session_actor removed;
  const std::lock_guard lock{mutex_};
  if (const auto found = entries_.find(id); found != entries_.end())
    removed = erase(found);
}

session_actor directory::erase(entries::iterator position) {
  constexpr std::size_t small_table = 4096;
  auto actor = std::move(position->second->actor);
  entries_.erase(position);
  if (entries_.bucket_count() > std::max(small_table, 16 * entries_.size()))
    entries_.rehash(2 * entries_.size());
  return actor;
}

} // namespace curfew
