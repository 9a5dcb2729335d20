#pragma once

#include "actors/dispatch/caller.hpp"
#include "messages/actors.hpp"

#include <mutex>
#include <unordered_map>

namespace curfew {

/// The routes to live sessions and back to their clients. Not durable. Safe for any thread.
class directory {
public:
  struct census {
    std::size_t live = 0;
    std::size_t connected = 0;
  };

  struct handover {
    bool changed = false;
    std::shared_ptr<connection> replaced;
  };

  /// Adds the session or replaces its actor.
  void place(const session_id& id, session_actor actor);

  /// Keeps the session, if it is live, but without an actor until `place` gives it one.
  void vacate(const session_id& id);

  /// Null if the session is not live or is being restored.
  [[nodiscard]] session_actor find(const session_id& id) const;

  /// Forgets the session. Returns its connection, if it had an open one.
  std::shared_ptr<connection> remove(const session_id& id);

  /// Forgets every session. Returns those that had an open connection.
  std::vector<std::pair<session_id, std::shared_ptr<connection>>> clear();

  /// Does nothing unless the session is live and the client is open and new to it.
  handover connect(const session_id& id, std::shared_ptr<connection> client);

  /// Disconnects all of the client's sessions.
  void close(connection& client);

  [[nodiscard]] bool contains(const session_id& id) const;

  /// Null unless the session has an open connection.
  [[nodiscard]] std::shared_ptr<connection> connection_of(const session_id& id) const;

  [[nodiscard]] bool connected(const session_id& id) const { return connection_of(id) != nullptr; }
  [[nodiscard]] census count() const;

private:
  struct route {
    session_actor actor;
    std::shared_ptr<connection> client;
  };

  std::shared_ptr<connection> detach(route& from);

  mutable std::mutex mutex_;
  std::unordered_map<session_id, route> routes_;
  std::size_t connected_ = 0;
};

} // namespace curfew
