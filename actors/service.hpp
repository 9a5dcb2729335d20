#pragma once

#include "actors/dispatch/caller.hpp"
#include "actors/environment.hpp"
#include "messages/settings.hpp"

namespace caf {
class actor_system;
} // namespace caf

namespace curfew {

struct context;

namespace store {
class checkpoint;
class log;
namespace lmdb {
struct operation_counts;
} // namespace lmdb
} // namespace store

/// Curfew without its transports: the actors, over one log and one checkpoint. Safe for any thread.
class service {
public:
  /// Recovers the store and restores every live session. Throws `store::failure`.
  service(caf::actor_system& system, environment world, service_settings settings, rulebook rules,
          std::shared_ptr<store::log> log, std::shared_ptr<store::checkpoint> checkpoint,
          const std::filesystem::path& index_directory);

  service(const service&) = delete;
  service& operator=(const service&) = delete;

  /// Tells the actors to stop where they are, as a crash would; `shut_down` first for a clean stop.
  /// The store is closed when they have, which the actor system's destructor waits for.
  ~service();

  /// Starts the timers and service time. Call it once clients can reach the service.
  void start();

  void dispatch(v1::request request, caller from);

  /// The client is gone. Its sessions live on; those that have moved to another are not affected.
  void disconnect(connection& client);

  void reload(rulebook rules);

  /// Refuses new sessions, sweeps a last time, gives clean-ups their grace, answers the requests
  /// that it has taken, flushes the log, checkpoints, saves the vector index, and calls `done` on
  /// some thread. Call it at most once.
  void shut_down(std::function<void()> done);

  /// Why a load balancer should send writes elsewhere, or nothing if the service is ready.
  [[nodiscard]] std::optional<std::string_view> unready() const;

  /// Whether a commit has been under way for a second or more.
  [[nodiscard]] bool log_stalled() const;

  /// Counts a refusal that a transport made by itself.
  void count_refusal(std::string_view code);

  /// For one thread at a time.
  [[nodiscard]] std::string render_metrics();

  /// For code that includes CAF: the handle to publish, and the actors for a test to act on.
  [[nodiscard]] context& internals() const { return *context_; }

private:
  std::shared_ptr<context> context_;
  std::shared_ptr<const store::lmdb::operation_counts> store_counts_;
};

} // namespace curfew
