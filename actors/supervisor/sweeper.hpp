#pragma once

#include "actors/runtime/metrics.hpp"
#include "actors/runtime/timekeeper.hpp"
#include "actors/supervisor/roster.hpp"

#include <unordered_set>

namespace curfew {

/// Runs sweeps, one at a time. A sweep asks each session that the roster has as due to check
/// itself, and is over when each has either ended durably or named a later deadline.
class sweeper {
public:
  /// No more checks are open at once, so that other requests keep flowing through a mass expiry.
  static constexpr std::size_t slice = 256;

  using checker = std::function<void(const std::vector<session_id>&, bool shutting_down)>;
  using continuation = std::function<void()>;

  sweeper(roster& sessions, const timekeeper& clock, histogram& sweep_time, checker check);

  /// Starts a sweep, after the one that is running if there is one, and continues when it is over.
  void sweep(continuation then = {});

  /// The same, but this sweep and all later ones end every session.
  void close_all(continuation then);

  /// Continues once no session of this agent, or of any, that is overdue now is still live: at
  /// once, if there is none.
  void settle(const std::optional<std::string>& agent_id, continuation then);

  /// The same for the sessions of one user, or at once for none.
  void settle_user(roster::user_key user, continuation then);

  /// The session has ended, or is on the roster's schedule again.
  void heard_from(const session_id& id);

  [[nodiscard]] bool running() const { return running_.has_value(); }

private:
  struct run {
    moment cutoff;
    duration started{};
    std::vector<continuation> waiting;
  };

  void proceed();

  roster& roster_;
  const timekeeper& clock_;
  histogram& sweep_time_;
  checker check_;
  std::optional<run> running_;
  std::optional<run> next_;
  std::unordered_set<session_id> checking_;
  bool closing_ = false;
};

} // namespace curfew
