#pragma once

#include "actors/runtime/caller.hpp"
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

  /// What decides whether a live session may take or keep a lease.
  struct standing {
    std::string agent_id;
    /// Never later than when it is due.
    deadlines next_check;
  };

  explicit directory(const leases_actor& watcher) : watcher_{watcher} {}

  /// Adds the session or replaces its actor.
  void place(const session_id& id, session_actor actor, standing known);

  /// Call it after telling the supervisor, who can then be asked to act on what is listed here.
  void reschedule(const session_id& id, deadlines next_check);

  /// Nothing unless the session is live. From then on the watcher hears of each new time to check
  /// it, and of its end.
  [[nodiscard]] std::optional<standing> watch(const session_id& id);

  /// Keeps the session, if it is live, but without an actor until `place` gives it one.
  void vacate(const session_id& id);

  /// Null if the session is not live or is being restored.
  [[nodiscard]] session_actor find(const session_id& id) const;

  /// Forgets a session whose end is durable. Returns its connection, if it had an open one.
  std::shared_ptr<connection> remove(const session_id& id);

  /// Forgets every session. Returns those that had an open connection.
  std::vector<std::pair<session_id, std::shared_ptr<connection>>> clear();

  /// Makes the client the session's connection, and tells the one that it replaces. Does nothing,
  /// and returns false, unless the session is live and the client is open and new to it.
  bool connect(const session_id& id, std::shared_ptr<connection> client);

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
    standing known;
    bool watched = false;
  };

  std::shared_ptr<connection> detach(route& from);

  const leases_actor& watcher_;
  mutable std::mutex mutex_;
  std::unordered_map<session_id, route> routes_;
  std::size_t connected_ = 0;
};

} // namespace curfew
