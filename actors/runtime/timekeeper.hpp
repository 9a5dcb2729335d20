#pragma once

#include "actors/runtime/time_source.hpp"
#include "store/state/timeline.hpp"

#include <memory>
#include <mutex>

namespace curfew {

/// The service's two clocks. Neither goes back, also across a restart. Safe for any thread.
///
/// Wall time is read from the host once and then advances with uptime. Service time advances with
/// it, but only as far as the log vouches for, so a crash or a stall neither expires healthy
/// sessions nor renews dead ones.
class timekeeper {
public:
  /// How far service time may run past the last durable batch: the most that a crash can add.
  static constexpr duration reach = std::chrono::seconds{1};

  /// A commit that takes longer is a stall. Callers who wait for it cannot renew their sessions.
  static constexpr duration sync_timeout = std::chrono::milliseconds{250};

  /// Resumes where `logged` ends. Service time stands still until the first commit.
  timekeeper(std::shared_ptr<const time_source> source, store::timeline logged);

  [[nodiscard]] moment now() const;
  [[nodiscard]] bool paused() const;
  [[nodiscard]] duration uptime() const { return source_->uptime(); }

  /// How long to sleep for deadlines. While service time stands still its deadline comes no closer,
  /// however near it is, so then this is never so short that the sleeper would spin.
  [[nodiscard]] duration until(deadlines due) const;

  /// When service time reached `time`, which has passed.
  [[nodiscard]] wall_time wall_at(service_time time) const;

  /// Returns the time to log with the batch that is about to be written.
  moment begin_commit();

  /// A batch with this time is durable.
  void end_commit(moment logged);

private:
  [[nodiscard]] moment at(duration uptime) const;

  std::shared_ptr<const time_source> source_;
  mutable std::mutex mutex_;
  store::timeline timeline_;
  /// What each clock showed at zero uptime.
  moment origin_;
  service_time horizon_;
};

} // namespace curfew
