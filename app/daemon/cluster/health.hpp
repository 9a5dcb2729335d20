#pragma once

#include "actors/dispatch/frontend.hpp"
#include "messages/ids.hpp"

#include <mutex>

namespace curfew::cluster {

/// Why a node could not lead, as `/readyz` and the other nodes are told.
namespace unfit {
constexpr std::string_view behind = "behind";
constexpr std::string_view diverged = "diverged";
constexpr std::string_view damaged = errors::store_damaged.code;
constexpr std::string_view full = errors::storage_full.code;
constexpr std::string_view no_key = "no_key";
constexpr std::string_view stopped = "stopped";
} // namespace unfit

/// What a member knows of its own place in the cluster. Times are uptimes. Safe for any thread.
class health {
public:
  /// A standby that lacks a batch for longer than this is `behind`.
  static constexpr duration max_lag = std::chrono::seconds{5};

  struct facts {
    std::optional<leader_address> leader;
    bool is_self = false;
    bool leading = false;
    /// One of `unfit`.
    std::optional<std::string_view> trouble;
    /// It will not read on until the trouble is over.
    bool left_log = false;
    log_index checkpointed = 0;
  };

  explicit health(duration now) : complete_at_{now} {}

  void change(const std::function<void(facts&)>& edit) {
    const std::lock_guard lock{mutex_};
    edit(facts_);
  }

  [[nodiscard]] facts get() const {
    const std::lock_guard lock{mutex_};
    return facts_;
  }

  /// The log ended at `last` when it was looked at.
  void log_seen(log_index last, duration when) {
    const std::lock_guard lock{mutex_};
    last_ = last;
    goal_ = goal_.value_or(std::pair{last, when});
  }

  void applied(log_index index) {
    const std::lock_guard lock{mutex_};
    applied_ = index;
    if (goal_ && index >= goal_->first) {
      complete_at_ = std::exchange(goal_, std::nullopt)->second;
      was_complete_ = true;
    }
  }

  [[nodiscard]] cluster_standing standing(duration now) const {
    const std::lock_guard lock{mutex_};
    cluster_standing result{facts_.leader, facts_.is_self, facts_.trouble};
    if (facts_.leading)
      return result;
    result.lag_batches = last_ - std::min(last_, applied_);
    result.lag = now - complete_at_;
    if (!result.unfit && (!was_complete_ || result.lag > max_lag))
      result.unfit = unfit::behind;
    return result;
  }

private:
  mutable std::mutex mutex_;
  facts facts_;
  log_index last_ = 0;
  log_index applied_ = 0;
  /// The end of the log at some look, until this node has come that far.
  std::optional<std::pair<log_index, duration>> goal_;
  /// It has all that the log had at this time.
  duration complete_at_;
  bool was_complete_ = false;
};

} // namespace curfew::cluster
