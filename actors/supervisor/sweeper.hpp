#pragma once

#include "actors/runtime/metrics.hpp"
#include "actors/runtime/timekeeper.hpp"
#include "messages/internal.hpp"

namespace curfew {

/// Runs sweeps, one at a time. A sweep has each session that the archive's schedule has as due
/// check itself, and is over when each has either ended durably or been found to live on.
class sweeper {
public:
  /// No more checks are open at once, so that other requests keep flowing through a mass expiry.
  static constexpr std::size_t page_size = 128;
  static constexpr std::size_t most_pages = 4;

  struct peers {
    /// `take` must follow.
    std::function<void(msg::find_due)> find;
    /// `page_checked` must follow.
    std::function<void(const std::vector<session_id>&, bool closing)> check;
    /// No sweep is running any more.
    std::function<void()> on_rest;
  };

  sweeper(const timekeeper& clock, histogram& sweep_time, peers others)
      : clock_{clock}, sweep_time_{sweep_time}, peers_{std::move(others)} {}

  /// Starts a sweep, after the one that is running if there is one, and continues when it is over.
  void sweep(continuation then = {});

  /// The same, but this sweep and all later ones end every session.
  void close_all(continuation then);

  void take(const due_sessions& page);
  void page_checked(bool any_lost);

  [[nodiscard]] bool running() const { return running_.has_value(); }

private:
  struct run {
    bool closing = false;
    moment cutoff;
    duration started{};
    std::vector<continuation> waiting;
    schedule_cursor position;
    bool may_find_more = true;
    bool lost_a_check = false;
  };

  void proceed();

  const timekeeper& clock_;
  histogram& sweep_time_;
  peers peers_;
  std::optional<run> running_;
  std::optional<run> next_;
  std::size_t pages_open_ = 0;
  bool finding_ = false;
  bool closing_ = false;
};

} // namespace curfew
