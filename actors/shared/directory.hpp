#pragma once

#include "actors/runtime/timekeeper.hpp"
#include "messages/actors.hpp"

#include <boost/intrusive/list.hpp>
#include <boost/unordered/unordered_flat_map.hpp>

#include <mutex>

namespace curfew {

/// The actors of the sessions that are awake. Any other session gets one with its next message, and
/// that actor loads the session from the archive. Safe for any thread.
///
/// No session has two actors that could change it. The directory counts the messages that it has
/// routed to an actor, and lets that park only once it has received them all.
class directory {
public:
  /// With `behind_log`, the actor must not load before all that has been submitted is durable.
  using actor_factory = std::function<session_actor(const session_id&, bool behind_log)>;

  struct quiet_sessions {
    std::vector<session_actor> actors;
    /// The uptime at which the quietest of the others was last used.
    std::optional<duration> next;
  };

  enum class parking { done, more_to_come, in_use_again };

  /// The supervisor gets a `parking_due` when the first session wakes, and again after
  /// `take_quiet` has named no next one.
  directory(const timekeeper& clock, const supervisor_actor& supervisor)
      : clock_{clock}, supervisor_{supervisor} {}

  void open(actor_factory spawn);
  /// Drops all actors, and routes nothing more.
  void close();

  /// The actor to which the caller must send exactly one message. Null once this is closed.
  [[nodiscard]] session_actor route(const session_id& id);

  /// Null unless the session is awake.
  [[nodiscard]] session_actor find(const session_id& id) const;
  [[nodiscard]] std::size_t awake() const;

  /// From the one call until the other, the archive may lack records of this session that no actor
  /// knows of: it is pending, or its actor has died.
  void fence(const session_id& id);
  void lift_fence(const session_id& id);

  /// Up to `limit` actors that have had no message since that uptime. They must be told to park.
  quiet_sessions take_quiet(duration since, std::size_t limit);

  /// For an actor that has been told to park, or has found no live session and so is `dispensable`.
  parking park(const session_id& id, caf::actor_id actor, std::uint64_t received, bool dispensable);

  /// For an actor that has died. Fences the session.
  void vacate(const session_id& id, caf::actor_id actor);

  /// Forgets a session whose end is durable.
  void remove(const session_id& id);

private:
  struct entry : boost::intrusive::list_base_hook<
                     boost::intrusive::link_mode<boost::intrusive::auto_unlink>> {
    session_actor actor;
    std::uint64_t routed = 0;
    duration last_used{};
  };

  template <class Value>
  using by_session = boost::unordered_flat_map<session_id, Value, std::hash<session_id>>;
  using entries = by_session<std::unique_ptr<entry>>;

  /// Returns its actor, which must be dropped outside the lock since that can run its destructor.
  session_actor erase(entries::iterator position);

  const timekeeper& clock_;
  const supervisor_actor& supervisor_;
  mutable std::mutex mutex_;
  actor_factory spawn_;
  /// Quietest first, without those that have been told to park.
  boost::intrusive::list<entry, boost::intrusive::constant_time_size<false>> by_use_;
  entries entries_;
  by_session<unsigned> fences_;
  bool parking_is_due_ = false;
};

} // namespace curfew
