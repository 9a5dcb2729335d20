#pragma once

#include "app/cli/client/api.hpp"

namespace curfew::cli {

/// The lease that `curfew run` keeps for its command, released when this is destroyed. It is not
/// tied to the session, whose end would release it while the command is still being stopped.
///
/// All of its times count from when a renewal was sent, so they err on the early side.
class held_lease {
public:
  using steady = std::chrono::steady_clock;

  struct terms {
    std::string key;
    std::optional<std::string> space;
    duration ttl{};
    /// How long to wait for it.
    time_limit wait;
  };

  /// Throws `std::runtime_error` if it is not to be had.
  held_lease(api& daemon, const terms& wanted);
  held_lease(const held_lease&) = delete;
  held_lease& operator=(const held_lease&) = delete;
  ~held_lease();

  [[nodiscard]] std::uint64_t token() const { return token_; }
  [[nodiscard]] steady::time_point next_renewal() const;

  /// Unless it is renewed, the command is told to stop at the first and killed at the second.
  [[nodiscard]] steady::time_point stop_at() const { return lapses_ - ttl_ / 3; }
  [[nodiscard]] steady::time_point kill_at() const { return lapses_ - ttl_ / 10; }

  /// Returns by `stop_at`, with why the command must stop if it must.
  std::optional<std::string> renew();

private:
  api_response wait_for_grant(const terms& wanted);

  api& daemon_;
  duration ttl_;
  /// The key, its namespace, and then the lease's id.
  boost::json::object fields_;
  std::uint64_t token_ = 0;
  steady::time_point lapses_;
};

} // namespace curfew::cli
