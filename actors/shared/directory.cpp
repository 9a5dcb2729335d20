#include "actors/shared/directory.hpp"

#include <caf/send.hpp>

// Dropping an actor's last handle runs its destructor, so that happens outside the lock throughout.

namespace curfew {

void directory::place(const session_id& id, session_actor actor, standing known) {
  const std::lock_guard lock{mutex_};
  auto& placed = routes_[id];
  placed.actor.swap(actor);
  placed.known = std::move(known);
  if (placed.watched)
    caf::anon_send(watcher_, msg::rescheduled{id, placed.known.next_check});
}

void directory::reschedule(const session_id& id, deadlines next_check) {
  const std::lock_guard lock{mutex_};
  const auto found = routes_.find(id);
  if (found == routes_.end())
    return;
  found->second.known.next_check = next_check;
  if (found->second.watched)
    caf::anon_send(watcher_, msg::rescheduled{id, next_check});
}

std::optional<directory::standing> directory::watch(const session_id& id) {
  const std::lock_guard lock{mutex_};
  const auto found = routes_.find(id);
  if (found == routes_.end())
    return std::nullopt;
  found->second.watched = true;
  return found->second.known;
}

void directory::vacate(const session_id& id) {
  session_actor removed;
  const std::lock_guard lock{mutex_};
  if (const auto found = routes_.find(id); found != routes_.end())
    found->second.actor.swap(removed);
}

session_actor directory::find(const session_id& id) const {
  const std::lock_guard lock{mutex_};
  const auto found = routes_.find(id);
  return found == routes_.end() ? session_actor{} : found->second.actor;
}

std::shared_ptr<connection> directory::remove(const session_id& id) {
  decltype(routes_)::node_type removed;
  const std::lock_guard lock{mutex_};
  removed = routes_.extract(id);
  if (removed && removed.mapped().watched)
    caf::anon_send(watcher_, msg::end_durable{id});
  return removed ? detach(removed.mapped()) : nullptr;
}

std::vector<std::pair<session_id, std::shared_ptr<connection>>> directory::clear() {
  decltype(routes_) removed;
  const std::lock_guard lock{mutex_};
  removed.swap(routes_);
  std::vector<std::pair<session_id, std::shared_ptr<connection>>> connected;
  for (auto& [id, route] : removed)
    if (auto client = detach(route))
      connected.emplace_back(id, std::move(client));
  return connected;
}

bool directory::connect(const session_id& id, std::shared_ptr<connection> client) {
  std::unique_lock lock{mutex_};
  const auto found = routes_.find(id);
  if (found == routes_.end() || !client || !client->open_ || client == found->second.client)
    return false;
  const auto replaced = detach(found->second);
  ++client->sessions_;
  ++connected_;
  found->second.client = std::move(client);
  lock.unlock();
  if (replaced)
    replaced->notify({"superseded", id.text()});
  return true;
}

void directory::close(connection& client) {
  const std::lock_guard lock{mutex_};
  client.close();
  connected_ -= std::exchange(client.sessions_, 0);
}

std::shared_ptr<connection> directory::connection_of(const session_id& id) const {
  const std::lock_guard lock{mutex_};
  const auto found = routes_.find(id);
  const bool open = found != routes_.end() && found->second.client && found->second.client->open_;
  return open ? found->second.client : nullptr;
}

bool directory::contains(const session_id& id) const {
  const std::lock_guard lock{mutex_};
  return routes_.contains(id);
}

directory::census directory::count() const {
  const std::lock_guard lock{mutex_};
  return {routes_.size(), connected_};
}

std::shared_ptr<connection> directory::detach(route& from) {
  auto client = std::move(from.client);
  if (!client || !client->open_)
    return nullptr;
  --client->sessions_;
  --connected_;
  return client;
}

} // namespace curfew
