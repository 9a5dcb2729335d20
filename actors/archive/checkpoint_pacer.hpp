#pragma once

#include "store/checkpoint/checkpoint.hpp"

#include <utility>

namespace curfew {

/// Decides when a checkpoint begins that nobody has asked for.
class checkpoint_pacer {
public:
  struct situation {
    /// Records that differ from the checkpoint.
    std::size_t changed = 0;
    std::uint64_t live_sessions = 0;
    bool sweeping = false;
  };

  void applied_batch(std::size_t bytes) {
    bytes_ += bytes;
    ++batches_;
  }

  /// Whether the caller should start `checkpoint_pace::delay` now, and report when it has passed.
  [[nodiscard]] bool starts_delay(std::size_t changed) {
    return is_worthwhile(changed) && !std::exchange(delaying_, true);
  }

  void delay_passed(std::size_t changed) {
    delaying_ = false;
    overdue_ = is_worthwhile(changed);
  }

  [[nodiscard]] bool is_due(situation now) const {
    if (bytes_ >= pace::bytes || now.changed >= pace::most_records)
      return true;
    // A checkpoint holds the log's syncs up, and with them a mass expiry and everybody's writes.
    if (now.sweeping)
      return false;
    // Changes that are scattered over many sessions cost a page each, until there are enough to
    // share.
    return overdue_ || (now.changed >= pace::records && now.changed >= now.live_sessions / 4);
  }

  /// Returns how many bytes of the log the checkpoint covers.
  std::size_t begin() {
    overdue_ = false;
    batches_ = 0;
    return std::exchange(bytes_, 0);
  }

private:
  using pace = store::checkpoint_pace;

  [[nodiscard]] bool is_worthwhile(std::size_t changed) const {
    return changed > 0 || batches_ >= pace::idle_batches;
  }

  std::size_t bytes_ = 0;
  log_index batches_ = 0;
  bool delaying_ = false;
  bool overdue_ = false;
};

} // namespace curfew
