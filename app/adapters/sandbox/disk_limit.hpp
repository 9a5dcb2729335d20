#pragma once

#include "messages/time.hpp"

#include <algorithm>
#include <cstdint>

namespace curfew::sandboxes {

/// The rules of a limit that the engine cannot enforce, and that is kept by measuring. A sandbox
/// that is past it is stopped, and may then run commands so that it can delete files. If it grows
/// instead, it is stopped again and runs none until it is back within the limit.
class disk_limit {
public:
  explicit disk_limit(std::uint64_t bytes) : limit_{bytes} {}

  [[nodiscard]] std::uint64_t limit() const { return limit_; }
  [[nodiscard]] std::uint64_t used() const { return used_; }

  [[nodiscard]] bool takes_files() const { return stops_ == 0; }
  [[nodiscard]] bool takes_commands() const { return stops_ <= 1; }

  void note(std::uint64_t used) {
    used_ = used;
    tolerated_ = std::min(tolerated_, used + slack);
    stops_ = used > limit_ ? stops_ : 0;
  }

  [[nodiscard]] bool must_stop() const { return used_ > (stops_ == 0 ? limit_ : tolerated_); }

  /// With what it has once it can write no more.
  void note_stop(std::uint64_t used) {
    ++stops_;
    tolerated_ = used + slack;
    note(used);
  }

  /// About as long as a fast writer would take to reach the limit, and long enough that measuring,
  /// which `took` so long, stays a small part of the engine's work.
  [[nodiscard]] duration time_to_next(duration took = {}) const {
    constexpr std::uint64_t bytes_per_millisecond = std::uint64_t{512} << 10U;
    const std::chrono::milliseconds to_fill{(limit_ - std::min(used_, limit_)) /
                                            bytes_per_millisecond};
    return std::max<duration>(
        5 * took, std::clamp<std::chrono::milliseconds>(to_fill, std::chrono::milliseconds{500},
                                                        std::chrono::seconds{30}));
  }

private:
  /// For what a shell writes in passing.
  static constexpr std::uint64_t slack = std::uint64_t{1} << 20U;

  std::uint64_t limit_;
  std::uint64_t used_ = 0;
  std::uint64_t tolerated_ = 0;
  /// Since it was last within the limit.
  int stops_ = 0;
};

} // namespace curfew::sandboxes
