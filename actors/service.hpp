#pragma once

#include "actors/dispatch/frontend.hpp"
#include "actors/environment.hpp"
#include "messages/settings.hpp"

namespace caf {
class actor_system;
} // namespace caf

namespace curfew {

struct service_parts;

namespace store {
class checkpoint;
class ledger;
class log;
struct collection;
} // namespace store

struct storage {
  std::shared_ptr<store::log> log;
  std::shared_ptr<store::checkpoint> checkpoint;
  std::shared_ptr<store::collection> items;
  /// If there is one over that checkpoint already, as a standby has.
  std::shared_ptr<store::ledger> ledger;
};

/// Curfew without its transports: the actors, over one log and one checkpoint. Safe for any thread.
class service {
public:
  /// Replays the log. Sessions wake as they are needed. Throws `store::failure`.
  service(caf::actor_system& system, std::shared_ptr<frontend> front, environment world,
          const service_settings& settings, reloadable_settings rules, const storage& stored);

  service(const service&) = delete;
  service& operator=(const service&) = delete;

  /// Tells the actors to stop where they are, as a crash would; `shut_down` first for a clean stop.
  /// The store is closed when they have, which the actor system's destructor waits for.
  ~service();

  /// Starts the timers and service time, and has the frontend send requests here.
  void start();

  void reload(reloadable_settings rules);

  /// Refuses new sessions, sweeps a last time, gives clean-ups their grace, answers the requests
  /// that it has taken, flushes the log, checkpoints, saves the vector index, and calls `done` on
  /// some thread. Call it at most once.
  void shut_down(std::function<void()> done);

  /// Whether a commit has been under way for a second or more.
  [[nodiscard]] bool log_stalled() const;

  /// Whether the checkpoint or the text index is waiting for room.
  [[nodiscard]] bool disk_is_full() const;

  /// For code that includes CAF: the actors, for a test to act on.
  [[nodiscard]] service_parts& internals() const { return *parts_; }

private:
  std::shared_ptr<service_parts> parts_;
  std::shared_ptr<frontend> front_;
};

} // namespace curfew
