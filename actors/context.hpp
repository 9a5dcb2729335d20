#pragma once

#include "actors/cleanup/ownership.hpp"
#include "actors/dispatch/directory.hpp"
#include "actors/dispatch/gate.hpp"
#include "actors/environment.hpp"
#include "actors/load/load_gauge.hpp"
#include "actors/queries/query_queue.hpp"
#include "actors/sandbox/container_engine.hpp"
#include "actors/telemetry/metrics.hpp"
#include "actors/time/timekeeper.hpp"
#include "actors/wakeups.hpp"
#include "actors/wal/commit_queue.hpp"
#include "actors/wal/wal_gauge.hpp"

namespace curfew {

/// What the actors of one service share. Each member is constant once the service has started, or
/// safe for any thread. An actor lets go of it on exit, which breaks the cycle with the handles.
struct context : std::enable_shared_from_this<context> {
  context(curfew::environment world, service_settings fixed, rulebook initial,
          store::timeline logged, store_id store, std::shared_ptr<curfew::metrics> telemetry);

  /// Queues a commit for the log, and counts it in the gauge.
  ticket submit(commit next);

  /// Starts a batch for the commits that were submitted during a `commit_queue::gathering`.
  void flush_gathered();

  /// Runs `then` on the WAL actor's thread, once all that has been submitted is durable.
  void when_durable(continuation then);

  /// Makes the client a live session's connection, and tells the one that it replaces.
  /// Returns whether that changed anything.
  bool connect(const session_id& id, std::shared_ptr<connection> client);

  /// The refusal for a writer, or nothing if it may write.
  [[nodiscard]] std::optional<v1::problem> backpressure() const;

  /// Whether this service may answer, or act on the world. A single node always may.
  [[nodiscard]] bool leads() const { return !environment.leads || environment.leads(); }

  /// Sessions that ended at or before this are past their retention.
  [[nodiscard]] wall_time forgotten_until() const;

  /// Which buckets of the expiry index are wholly past.
  [[nodiscard]] horizons past() const;

  const curfew::environment environment;
  const service_settings settings;
  const store_id identity;
  std::atomic<std::shared_ptr<const rulebook>> rules;

  timekeeper clock;
  curfew::directory directory;
  curfew::gate gate;
  curfew::ownership ownership;
  const std::shared_ptr<curfew::metrics> metrics_owner;
  curfew::metrics& metrics{*metrics_owner};
  commit_queue commits;
  curfew::wal_gauge wal_gauge;
  curfew::load_gauge load_gauge;
  query_queue queries;
  /// Of every embedding, from when the first is submitted. Zero until then.
  std::atomic<std::size_t> dimension = 0;
  /// How far the text index is behind the catalog, in bytes.
  std::atomic<std::uint64_t> text_lag = 0;
  std::atomic<std::uint64_t> pending_sessions = 0;
  /// Those not cleared yet. Service time must run while there are any.
  std::atomic<std::uint64_t> leases = 0;
  /// The uptime at the latest request that maintenance should yield to.
  std::atomic<duration> last_request;
  std::atomic<bool> draining = false;
  std::atomic<bool> sweeping = false;
  std::atomic<bool> log_is_full = false;
  std::atomic<bool> checkpoint_is_full = false;
  std::atomic<bool> index_is_full = false;

  /// For the steps that follow a commit, and so for the WAL actor's thread alone, which releases it
  /// after each batch.
  held_wakeup for_supervisor;

  supervisor_actor supervisor;
  wal_actor wal;
  archive_actor archive;
  checkpoint_actor checkpoint;
  cleanup_actor cleanup;
  maintenance_actor maintenance;
  catalog_actor catalog;
  text_indexer_actor text_indexer;
  vector_indexer_actor vector_indexer;
  std::vector<query_actor> query_pool;
  load_actor load;
  surveyor_actor surveyor;
};

using context_ptr = std::shared_ptr<context>;

} // namespace curfew
