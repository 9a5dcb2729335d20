#pragma once

#include "store/etcd/client.hpp"

namespace curfew::cluster {

/// Watches etcd's quota. When that is tight it gives back what the history takes, if it may, and it
/// disarms etcd's alarm once there is room again.
class etcd_space {
public:
  struct usage {
    std::uint64_t quota = 0;
    std::uint64_t in_use = 0;
    bool alarm = false;
  };

  explicit etcd_space(bool compacts) : compacts_{compacts} {}

  /// Call it about twice a second. Throws `etcd::unavailable`.
  usage tend(store::etcd::client& etcd);

  /// Unless that is turned off, or etcd does not allow it. Throws `etcd::unavailable`.
  void compact(store::etcd::client& etcd, store::etcd::revision before, bool wait = false);

private:
  void relieve(store::etcd::client& etcd, const store::etcd::database_status& now);
  [[nodiscard]] bool shrink(store::etcd::client& member, bool has_changed) const;

  bool compacts_;
  bool alarm_ = false;
  std::uint64_t rounds_ = 0;
  /// Not 0 while etcd denies compactions.
  std::uint64_t next_try_ = 0;
  std::uint64_t quota_ = 0;
  store::etcd::revision defragmented_at_ = 0;
};

} // namespace curfew::cluster
