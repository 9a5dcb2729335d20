#include "actors/shared/connections.hpp"

#include <utility>

namespace curfew {

bool connections::connect(const session_id& id, std::shared_ptr<connection> client) {
  if (!client)
    return false;
  std::unique_lock lock{mutex_};
  if (!client->open_)
    return false;
  auto& current = by_session_[id];
  if (current == client)
    return false;
  ++client->sessions_;
  ++connected_;
  const auto replaced = detach(std::exchange(current, std::move(client)));
  lock.unlock();
  if (replaced)
    replaced->notify({"superseded", id.text()});
  return true;
}

void connections::close(connection& client) {
  table dropped; // Outside the lock.
  const std::lock_guard lock{mutex_};
  client.close();
  connected_ -= std::exchange(client.sessions_, 0);
  if (by_session_.size() <= 2 * connected_)
    return;
  dropped.swap(by_session_);
  for (auto& [id, other] : dropped)
    if (other->open_)
      by_session_.emplace(id, std::move(other));
}

std::shared_ptr<connection> connections::remove(const session_id& id) {
  const std::lock_guard lock{mutex_};
  const auto found = by_session_.find(id);
  if (found == by_session_.end())
    return nullptr;
  auto client = std::move(found->second);
  by_session_.erase(found);
  return detach(std::move(client));
}

std::vector<std::pair<session_id, std::shared_ptr<connection>>> connections::clear() {
  table removed;
  const std::lock_guard lock{mutex_};
  removed.swap(by_session_);
  std::vector<std::pair<session_id, std::shared_ptr<connection>>> connected;
  for (const auto& [id, client] : removed)
    if (detach(client))
      connected.emplace_back(id, client);
  return connected;
}

std::shared_ptr<connection> connections::of(const session_id& id) const {
  const std::lock_guard lock{mutex_};
  const auto found = by_session_.find(id);
  return found != by_session_.end() && found->second->open_ ? found->second : nullptr;
}

std::size_t connections::count() const {
  const std::lock_guard lock{mutex_};
  return connected_;
}

std::shared_ptr<connection> connections::detach(std::shared_ptr<connection> client) {
  if (!client || !client->open_)
    return nullptr;
  --client->sessions_;
  --connected_;
  return client;
}

} // namespace curfew
