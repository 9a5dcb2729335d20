#include "actors/shared/connections.hpp"

#include <utility>

namespace curfew {

bool connections::connect(const session_id& id, const tenant_id& tenant,
                          std::shared_ptr<connection> client) {
  if (!client || !client->takes_notices())
    return false;
  std::unique_lock lock{mutex_};
  if (!client->open_)
    return false;
  auto& current = by_session_[id];
  if (current == client)
    return false;
  client->sessions_.add(tenant, 1);
  connected_.add(tenant, 1);
  const auto replaced = detach(std::exchange(current, std::move(client)), tenant);
  lock.unlock();
  if (replaced)
    replaced->notify({"superseded", id.text()});
  return true;
}

void connections::close(connection& client) {
  table dropped; // Outside the lock.
  const std::lock_guard lock{mutex_};
  client.close();
  for (const auto& [tenant, count] : client.sessions_.by_tenant())
    connected_.remove(tenant, count);
  client.sessions_ = {};
  if (by_session_.size() <= 2 * connected_.total())
    return;
  dropped.swap(by_session_);
  for (auto& [id, other] : dropped)
    if (other->open_)
      by_session_.emplace(id, std::move(other));
}

std::shared_ptr<connection> connections::remove(const session_id& id, const tenant_id& tenant) {
  const std::lock_guard lock{mutex_};
  const auto found = by_session_.find(id);
  if (found == by_session_.end())
    return nullptr;
  auto client = std::move(found->second);
  by_session_.erase(found);
  return detach(std::move(client), tenant);
}

std::vector<std::pair<session_id, std::shared_ptr<connection>>> connections::clear() {
  table removed;
  const std::lock_guard lock{mutex_};
  removed.swap(by_session_);
  std::vector<std::pair<session_id, std::shared_ptr<connection>>> connected;
  for (const auto& [id, client] : removed) {
    client->sessions_ = {};
    if (client->open_)
      connected.emplace_back(id, client);
  }
  connected_ = {};
  return connected;
}

std::shared_ptr<connection> connections::of(const session_id& id) const {
  const std::lock_guard lock{mutex_};
  const auto found = by_session_.find(id);
  return found != by_session_.end() && found->second->open_ ? found->second : nullptr;
}

std::size_t connections::count(const std::optional<tenant_id>& tenant) const {
  const std::lock_guard lock{mutex_};
  return tenant ? connected_.of(*tenant) : connected_.total();
}

std::shared_ptr<connection> connections::detach(std::shared_ptr<connection> client,
                                                const tenant_id& tenant) {
  if (!client || !client->open_)
    return nullptr;
  client->sessions_.remove(tenant, 1);
  connected_.remove(tenant, 1);
  return client;
}

} // namespace curfew
