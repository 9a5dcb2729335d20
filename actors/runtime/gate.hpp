#pragma once

#include <atomic>
#include <cstdint>
#include <functional>

namespace curfew {

/// Counts the requests being served, so that shutdown can wait for them. Safe for any thread.
class gate {
public:
  /// False once the gate is closed. Either way, `leave` must follow.
  [[nodiscard]] bool enter() {
    ++inside_;
    return !closed_;
  }

  [[nodiscard]] std::uint64_t inside() const { return inside_; }

  void leave() {
    if (--inside_ == 0 && closed_ && !emptied_.exchange(true))
      when_empty_();
  }

  /// Admits nobody else, and calls `when_empty` once all have left. Call it at most once.
  void close(std::function<void()> when_empty) {
    ++inside_;
    when_empty_ = std::move(when_empty);
    closed_ = true;
    leave();
  }

private:
  std::atomic<std::uint64_t> inside_ = 0;
  std::atomic<bool> closed_ = false;
  std::atomic<bool> emptied_ = false;
  std::function<void()> when_empty_;
};

} // namespace curfew
