#pragma once

#include "app/daemon/cluster/connect.hpp"

#include <atomic>
#include <thread>

namespace curfew::cluster {

/// A leader's lease in etcd, which a thread of its own renews. Safe for any thread.
class leader_term {
public:
  /// Takes a new lease. Throws `etcd::unavailable`.
  leader_term(const cluster_settings& settings, store::etcd::client& through);

  [[nodiscard]] store::etcd::lease_id lease() const { return lease_.id; }

  /// Whether etcd cannot have let the lease expire yet, so that nobody else can lead. It counts
  /// from when the last renewal was sent, and may come back with a later one.
  [[nodiscard]] bool holds() const;

  /// Whether there is no hope of that.
  [[nodiscard]] bool is_lost() const;

  /// Stops holding, and then lets etcd know if it can be reached.
  void resign();

private:
  void renew_until(const std::stop_token& stop);
  void extend_from(duration sent);

  cluster_settings settings_;
  store::etcd::granted_lease lease_;
  std::atomic<duration> deadline_;
  std::atomic<std::size_t> endpoint_;
  std::atomic<bool> over_ = false;
  std::atomic<bool> revoked_ = false;
  std::jthread renewer_;
};

} // namespace curfew::cluster
