#pragma once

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

  explicit wal_gauge(std::uint64_t max_depth) : max_depth_{max_depth} {}

  /// The writes in the actor's mailbox, on their way there, or being synced. Each signal counts.
  [[nodiscard]] std::uint64_t depth() const { return depth_; }
  [[nodiscard]] std::uint64_t max_depth() const { return max_depth_; }

  /// Writes made durable so far.
  [[nodiscard]] std::uint64_t committed() const { return committed_; }

  /// How long a writer should stay away, or nothing if it may write.
  [[nodiscard]] std::optional<duration> backpressure(duration now) const;

  [[nodiscard]] bool stalled(duration now) const { return commit_time(now) >= stall; }

  /// About how many bytes those writes have.
  [[nodiscard]] std::size_t waiting_bytes() const { return waiting_bytes_; }

  void submitted(std::uint64_t writes, std::size_t bytes = 0) {
    depth_ += writes;
    waiting_bytes_ += bytes;
  }

  // These four are for the WAL actor alone.
  void begin_commit(duration now) { committing_since_ = now; }
  void end_commit(std::uint64_t writes, std::size_t bytes, duration now);

  void written(std::size_t submitted_bytes) { waiting_bytes_ -= submitted_bytes; }
  void checkpointed(std::size_t bytes) { bytes_past_checkpoint_ -= bytes; }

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
};

} // namespace curfew
