#pragma once

#include "actors/runtime/caller.hpp"
#include "messages/ids.hpp"

#include <boost/unordered/unordered_flat_map.hpp>

#include <mutex>

namespace curfew {

/// The way back from live sessions, awake or parked, to their clients. Not durable. Safe for any
/// thread. Sessions are added and removed in the log's order, so none outlasts its end.
class connections {
public:
  /// Makes the client the session's connection, and tells the one that it replaces. Does nothing,
  /// and returns false, unless the client is open and new to the session.
  bool connect(const session_id& id, const tenant_id& tenant, std::shared_ptr<connection> client);

  /// Disconnects all of the client's sessions.
  void close(connection& client);

  /// Returns the session's connection, if it had an open one.
  std::shared_ptr<connection> remove(const session_id& id, const tenant_id& tenant);

  /// Forgets every session. Returns those that had an open connection.
  std::vector<std::pair<session_id, std::shared_ptr<connection>>> clear();

  /// Null unless the session has an open connection.
  [[nodiscard]] std::shared_ptr<connection> of(const session_id& id) const;

  [[nodiscard]] bool connected(const session_id& id) const { return of(id) != nullptr; }
  /// Of all tenants, unless one is given.
  [[nodiscard]] std::size_t count(const std::optional<tenant_id>& tenant) const;

private:
  using table =
      boost::unordered_flat_map<session_id, std::shared_ptr<connection>, std::hash<session_id>>;

  /// Null if it was closed.
  std::shared_ptr<connection> detach(std::shared_ptr<connection> client, const tenant_id& tenant);

  mutable std::mutex mutex_;
  /// Entries whose client has closed stay until they are the majority.
  table by_session_;
  fair_shares connected_;
};

} // namespace curfew
