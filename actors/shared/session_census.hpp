#pragma once

#include "messages/internal.hpp"
#include "store/state/stored.hpp"

#include <atomic>
#include <mutex>

namespace curfew {

/// How many sessions there are, awake or parked, and what they count against. Each change is made
/// before any caller hears of it. Safe for any thread.
class session_census {
public:
  struct totals {
    /// Their creation is not durable yet.
    std::uint64_t pending = 0;
    std::uint64_t live = 0;
    /// Of both, asleep or not.
    engine_load sandboxes;
    std::uint64_t snapshot_bytes = 0;

    [[nodiscard]] std::uint64_t sessions() const { return pending + live; }
  };

  /// Those that have a sandbox are among the `resumed`.
  session_census(const store::census& durable, const std::vector<session_state>& resumed);

  void admit(const session_footprint& session);
  void activate(const session_footprint& session);
  void retire(const session_footprint& session);

  /// For the archive: whether any live session has a timer that goes by service time.
  void set_any_timed(bool any) { any_timed_ = any; }

  /// For the fleet.
  void set_snapshot_bytes(const tenant_id& tenant, std::uint64_t bytes);

  /// Of all tenants, unless one is given.
  [[nodiscard]] totals of(const std::optional<tenant_id>& tenant = {}) const;

  /// Whether the tenant may have so many more of all the sessions that there can be.
  [[nodiscard]] bool has_room_for(const tenant_id& tenant, std::uint64_t count,
                                  shared_limit limit) const;

  [[nodiscard]] std::uint64_t with_token_bucket(const reloadable_settings& rules) const;

  [[nodiscard]] bool needs_service_time(const reloadable_settings& rules) const {
    return any_timed_ || with_token_bucket(rules) > 0;
  }

  /// The creates that have a wait, until they are logged or refused.
  concurrent_shares waiting;

private:
  mutable std::mutex mutex_;
  /// With those that are pending.
  fair_shares sessions_;
  fair_shares pending_;
  fair_shares snapshot_bytes_;
  std::map<tenant_id, engine_load> sandboxes_;
  std::map<std::string, std::uint64_t> by_policy_;
  std::atomic<bool> any_timed_;
};

} // namespace curfew
