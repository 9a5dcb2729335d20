#pragma once

#include "messages/settings.hpp"
#include "store/state/stored.hpp"

#include <atomic>
#include <mutex>

namespace curfew {

/// How many sessions there are, awake or parked. Each change is made before any caller hears of it.
/// Safe for any thread.
class session_census {
public:
  struct totals {
    /// Their creation is not durable yet.
    std::uint64_t pending = 0;
    std::uint64_t live = 0;
  };

  explicit session_census(const store::census& durable)
      : by_policy_{durable.by_policy}, any_timed_{durable.timed > 0} {
    for (const auto& [policy, count] : by_policy_)
      totals_.live += count;
  }

  void admit() {
    const std::lock_guard lock{mutex_};
    ++totals_.pending;
  }

  void activate(const std::string& policy) {
    const std::lock_guard lock{mutex_};
    totals_ = {totals_.pending - 1, totals_.live + 1};
    ++by_policy_[policy];
  }

  void retire(const std::string& policy) {
    const std::lock_guard lock{mutex_};
    // One whose row was damaged when they were counted is not among them.
    if (auto& count = by_policy_[policy]; count > 0) {
      --count;
      --totals_.live;
    }
  }

  /// For the archive: whether any live session has a timer that goes by service time.
  void set_any_timed(bool any) { any_timed_ = any; }

  [[nodiscard]] totals count() const {
    const std::lock_guard lock{mutex_};
    return totals_;
  }

  [[nodiscard]] std::uint64_t with_token_bucket(const reloadable_settings& rules) const {
    const std::lock_guard lock{mutex_};
    std::uint64_t sum = 0;
    for (const auto& [policy, count] : by_policy_)
      sum += rules.policy_for(policy).rate_limit ? count : 0;
    return sum;
  }

  [[nodiscard]] bool needs_service_time(const reloadable_settings& rules) const {
    return any_timed_ || with_token_bucket(rules) > 0;
  }

private:
  mutable std::mutex mutex_;
  totals totals_;
  std::map<std::string, std::uint64_t> by_policy_;
  std::atomic<bool> any_timed_;
};

} // namespace curfew
