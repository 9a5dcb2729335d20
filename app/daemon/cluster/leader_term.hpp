#pragma once

#include "app/daemon/cluster/machine.hpp"
#include "store/etcd/election.hpp"

namespace curfew::cluster {

/// One node's turn as the leader, from its campaign on. A thread of its own keeps confirming it.
/// Safe for any thread.
class leader_term {
public:
  /// Takes a new lease. Throws `etcd::unavailable`.
  leader_term(std::shared_ptr<machine> host, store::etcd::connection& through, duration lease_ttl,
              const std::string& lock_id);

  /// Call it once, and `resign` unless it returns true. Throws `etcd::unavailable`.
  [[nodiscard]] bool campaign(store::etcd::connection& through,
                              const store::etcd::cluster_view& seen, const store::progress& own,
                              const store::etcd::node_info& self);

  [[nodiscard]] std::uint64_t id() const { return holder_.term_id; }
  [[nodiscard]] store::etcd::lease_id lease() const { return lease_.id; }
  /// Whether nobody has led the cluster before.
  [[nodiscard]] bool is_first() const { return is_first_; }
  /// The number that tokens and events must go on from.
  [[nodiscard]] std::uint64_t floor() const { return floor_; }

  /// Whether nobody else can lead yet. It may come back with a later confirmation.
  [[nodiscard]] bool holds() const;
  /// Whether there is no hope of that.
  [[nodiscard]] bool is_lost() const;

  /// Stops holding, and then lets etcd know if it can be reached.
  void resign();

private:
  void confirm_until(const std::stop_token& stop);

  std::shared_ptr<machine> host_;
  store::etcd::granted_lease lease_;
  store::etcd::term_holder holder_;
  bool is_first_ = false;
  std::atomic<duration> deadline_;
  std::atomic<std::uint64_t> floor_ = 0;
  std::atomic<std::size_t> endpoint_;
  std::atomic<bool> over_ = false;
  std::atomic<bool> resigned_ = false;
  machine::thread confirmer_;
};

} // namespace curfew::cluster
