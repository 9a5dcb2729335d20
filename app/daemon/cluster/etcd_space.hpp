#pragma once

#include "store/etcd/keyspace.hpp"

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

  /// Compacting takes the history of every key in etcd. So unless it is told, it compacts only
  /// while it sees no key of anybody else's.
  explicit etcd_space(std::optional<bool> compacts) : compacts_{compacts} {}

  /// Call it about twice a second. Throws `etcd::unavailable`.
  usage tend(store::etcd::connection& to);

  /// Unless it may not, or etcd does not allow it. Throws `etcd::unavailable`.
  void compact(store::etcd::client& etcd, store::etcd::revision before);

private:
  bool may_compact(store::etcd::client& etcd);
  void try_to_compact(store::etcd::client& etcd, store::etcd::revision before, bool wait);
  void warn_if_never_compacted(store::etcd::connection& to, std::uint64_t in_use);
  void relieve(store::etcd::client& etcd, const store::etcd::database_status& now);
  [[nodiscard]] bool shrink(store::etcd::client& member, bool has_changed);

  std::optional<bool> compacts_;
  /// Another application's history outlasts its keys, so then only a tight quota is a reason.
  bool was_shared_ = false;
  /// Whoever compacts etcd should have done away with this revision by the time it has that size.
  store::etcd::revision watched_revision_ = 1;
  std::uint64_t next_check_at_bytes_ = 0;
  bool alarm_ = false;
  std::uint64_t rounds_ = 0;
  /// Not 0 while etcd denies compactions.
  std::uint64_t next_try_ = 0;
  std::uint64_t quota_ = 0;
  store::etcd::revision defragmented_at_ = 0;
};

} // namespace curfew::cluster
