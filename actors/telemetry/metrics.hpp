#pragma once

#include "messages/coordination.hpp"
#include "messages/expiry.hpp"
#include "messages/session_state.hpp"
#include "messages/v1/replies.hpp"

#include <memory>

namespace curfew {

namespace store::lmdb {
struct operation_counts;
} // namespace store::lmdb

/// What `/metrics` reports. Safe for any thread. No label holds a caller's text.
class metrics {
public:
  metrics();
  ~metrics();

  void session_created();
  void session_ended(end_reason reason);
  void session_restored();
  void reconnected();
  void cleanup_attempted(const std::string& kind, bool succeeded, duration took);
  void cleanups_owed(const std::string& kind, std::size_t count);
  void unknown_containers(std::size_t count);
  void token_buckets_changed(int by);
  void refused(std::string_view code);
  void swept(duration took);
  void committed(std::size_t records, duration sync_time);
  void checkpointed(duration took);
  void lease_cleared(cleared_by cause);
  void decision_deleted(cleared_by cause);
  void index_entries_deleted(cleared_by cause, std::uint64_t count);
  void overdue(const by_record_type<std::uint64_t>& entries);

  void queried(degradation level, duration took);
  void level_changed(degradation to);
  void cataloged(std::size_t items);

  /// `index` is "text" or "vectors".
  void index_backlog(const std::string& index, std::size_t items);

  /// `stop` is "finished", "max_ops", "max_runtime" or "activity".
  void maintained(std::string_view stop, duration took);

  void applied(log_index index);

  /// The counters follow this store's own totals.
  void watch(std::shared_ptr<const store::lmdb::operation_counts> counts);

  /// The service has stopped, and what it counted is no longer this node's to report.
  void stand_by();

  /// Prometheus text, with the gauges that `current` holds.
  [[nodiscard]] std::string render(const v1::status& current);

private:
  struct series;
  std::unique_ptr<series> series_;
};

} // namespace curfew
