#pragma once

#include "messages/fair_shares.hpp"
#include "messages/time.hpp"

#include <atomic>
#include <cstdint>

namespace curfew {

/// The WAL actor's report of how far behind it is. Safe for any thread. Times are uptimes.
class wal_gauge {
public:
  /// Once a commit has taken this long, writes are refused however few are waiting.
  static constexpr duration stall = std::chrono::seconds{1};
  static constexpr duration longest_retry = std::chrono::seconds{10};
  /// Bounds both recovery time and the memory that holds changes until their checkpoint.
  static constexpr std::size_t max_bytes_past_checkpoint = std::size_t{256} << 20U;

  struct usage {
    std::uint64_t depth = 0;
    std::uint64_t committed = 0;
    /// Roughly.
    std::size_t bytes_past_checkpoint = 0;
  };

  explicit wal_gauge(std::uint64_t max_depth) : max_depth_{max_depth} {}

  /// The writes in the actor's mailbox, on their way there, or being synced. Each signal counts.
  [[nodiscard]] std::uint64_t depth() const { return depth_; }
  [[nodiscard]] std::uint64_t max_depth() const { return max_depth_; }

  /// Of all tenants, unless one is given.
  [[nodiscard]] usage use_of(const std::optional<tenant_id>& tenant) const;

  /// How long a writer should stay away, or nothing if it may write.
  [[nodiscard]] std::optional<duration> backpressure(duration now) const;

  /// Whether the tenant may write all the same, since it has no part in the log being behind.
  [[nodiscard]] bool spares(const tenant_id& tenant, std::size_t tenants, duration now) const;

  [[nodiscard]] bool stalled(duration now) const { return commit_time(now) >= stall; }

  /// About how many bytes those writes have.
  [[nodiscard]] std::size_t waiting_bytes() const { return waiting_bytes_; }

  void submitted(std::uint64_t writes, std::size_t bytes = 0, const tenant_id& tenant = {});

  // These four are for the WAL actor alone.
  void begin_commit(duration now) { committing_since_ = now; }
  void end_commit(std::uint64_t writes, std::size_t bytes, duration now);

  /// For each commit, with what it was submitted with.
  void written(std::uint64_t writes, std::size_t bytes, const tenant_id& tenant);
  void checkpointed(std::size_t bytes);

private:
  static constexpr duration not_committing = duration::max();

  [[nodiscard]] duration commit_time(duration now) const;

  std::uint64_t max_depth_;
  std::atomic<std::uint64_t> depth_ = 0;
  std::atomic<std::size_t> waiting_bytes_ = 0;
  std::atomic<std::uint64_t> committed_ = 0;
  std::atomic<std::size_t> bytes_past_checkpoint_ = 0;
  std::atomic<duration> committing_since_ = not_committing;
  /// Moving averages per batch. Their ratio is the drain rate.
  std::atomic<double> batch_writes_ = 1;
  std::atomic<double> batch_microseconds_ = 0;
  mutable std::mutex mutex_;
  std::map<tenant_id, usage> by_tenant_;
};

} // namespace curfew
