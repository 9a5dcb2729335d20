#pragma once

#include "store/etcd/etcd_log.hpp"
#include "store/etcd/registry.hpp"

namespace curfew::cluster {

/// The oldest batch that the log must keep: the latest that every node has checkpointed, or if etcd
/// is `crowded` that two have. `own` is the leader's position, which `others` leave out.
log_index oldest_needed(log_index own, const std::vector<log_index>& others, bool crowded);

/// A leader's care for etcd: it trims the log, compacts the history, and watches the quota.
class log_trimmer {
public:
  log_trimmer(store::etcd::registry& etcd, store::etcd::revision term, bool compacts)
      : etcd_{etcd}, term_{term}, compacts_{compacts} {}

  /// Call it about twice a second. Throws `etcd::unavailable`.
  void tidy(const std::string& own_name, store::etcd::etcd_log& log);

private:
  store::etcd::registry& etcd_;
  store::etcd::revision term_;
  bool compacts_;
  std::uint64_t rounds_ = 0;
  std::uint64_t quota_ = 0;
  std::optional<store::etcd::revision> trimmed_at_;
};

} // namespace curfew::cluster
