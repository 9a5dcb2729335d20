#pragma once

#include "app/cli/client/api.hpp"
#include "app/cli/run/stop_times.hpp"

namespace curfew::cli {

/// Somebody else held the key for as long as the caller would wait.
struct lease_conflict : std::runtime_error {
  using runtime_error::runtime_error;
};

/// The lease that `curfew run` keeps for its command, released when this is destroyed. It is not
/// tied to the session, whose end would release it while the command is still being stopped.
///
/// All of its times count from when a renewal was sent, so they err on the early side.
class held_lease {
public:
  struct terms {
    std::string key;
    std::optional<std::string> space;
    duration ttl{};
    /// How long to wait for it.
    time_limit wait;
  };

  /// Throws `lease_conflict`, or `std::runtime_error` if it is not to be had for another cause.
  held_lease(api& daemon, const terms& wanted);
  held_lease(const held_lease&) = delete;
  held_lease& operator=(const held_lease&) = delete;
  ~held_lease();

  [[nodiscard]] std::uint64_t token() const { return token_; }
  [[nodiscard]] boot_clock::time_point next_renewal() const;

  /// Unless it is renewed before.
  [[nodiscard]] stop_times times() const { return {lapses_ - ttl_ / 3, lapses_ - ttl_ / 10}; }

  /// Why the command must stop, if it must.
  [[nodiscard]] std::optional<std::string> trouble() const;

  /// So that a leader that hangs leaves time for the next.
  [[nodiscard]] duration longest_renewal() const {
    return std::max<duration>(ttl_ / 6, std::chrono::seconds{1});
  }

  /// Whether the daemon has confirmed it.
  bool renew();

private:
  api_response wait_for_grant(boost::json::object request, boot_clock::time_point gives_up);
  bool confirm(const api_response& granted);

  api& daemon_;
  duration ttl_;
  /// The key, its namespace, and then the lease's id.
  boost::json::object fields_;
  std::uint64_t token_ = 0;
  boot_clock::time_point lapses_;
  std::optional<std::string> refusal_;
  /// With a colon before it, unless it is empty.
  std::string last_failure_;
};

} // namespace curfew::cli
