#pragma once

#include <atomic>
#include <functional>

namespace curfew {

/// Shared by the checks of one page of a sweep, so that one message can answer for all of them.
class check_tally {
public:
  /// `report` runs when the last holder lets go, on its thread. A check is lost if its actor dies.
  check_tally(std::size_t checks, std::function<void(bool any_lost)> report)
      : open_{checks}, report_{std::move(report)} {}
  check_tally(const check_tally&) = delete;
  check_tally& operator=(const check_tally&) = delete;
  ~check_tally() { report_(open_ > 0); }

  /// The session has ended durably, or lives on and has submitted a record that reschedules it.
  void note_done() { --open_; }

private:
  std::atomic<std::size_t> open_;
  std::function<void(bool)> report_;
};

} // namespace curfew
