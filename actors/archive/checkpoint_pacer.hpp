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

  void delay_passed(situation now) {
    // While scattered changes pour in, each that comes later shares a page with an earlier one.
    constexpr std::size_t pouring = 10'000;
    const bool pays_to_wait =
        is_scattered(now) && now.changed >= std::exchange(changed_before_, now.changed) + pouring;
    delaying_ = false;
    overdue_ = is_worthwhile(now.changed) && !pays_to_wait;
  }

  [[nodiscard]] bool is_due(situation now) const {
    if (bytes_ >= pace::bytes || now.changed >= pace::most_records)
      return true;
    // A checkpoint competes for the disk and the cores with a mass expiry and everybody's writes.
    if (now.sweeping)
      return false;
    return overdue_ || (now.changed >= pace::records && !is_scattered(now));
  }

  /// Returns how many bytes of the log the checkpoint covers.
  std::size_t begin() {
    overdue_ = false;
    batches_ = 0;
    changed_before_ = 0;
    return std::exchange(bytes_, 0);
  }

private:
  using pace = store::checkpoint_pace;

  /// Such changes cost a page each, until there are enough to share.
  static bool is_scattered(situation now) { return now.changed < now.live_sessions / 4; }

  [[nodiscard]] bool is_worthwhile(std::size_t changed) const {
    return changed > 0 || batches_ >= pace::idle_batches;
  }

  std::size_t bytes_ = 0;
  log_index batches_ = 0;
  /// When the delay last passed.
  std::size_t changed_before_ = 0;
  bool delaying_ = false;
  bool overdue_ = false;
};

} // namespace curfew
