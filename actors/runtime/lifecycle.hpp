#pragma once

#include <atomic>
#include <functional>

namespace curfew {

/// Whether the service is stopping, and whether it still leads. Safe for any thread.
class lifecycle {
public:
  /// `leads` is empty on a single node.
  explicit lifecycle(std::function<bool()> leads) : leads_{std::move(leads)} {}

  /// Whether this service may answer, or act on the world.
  [[nodiscard]] bool leads() const { return !leads_ || leads_(); }
  [[nodiscard]] bool draining() const { return draining_; }
  void begin_draining() { draining_ = true; }

private:
  std::function<bool()> leads_;
  std::atomic<bool> draining_ = false;
};

} // namespace curfew
