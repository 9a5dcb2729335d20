// Who leads a cluster. Every call blocks, and throws `unavailable`, or `failure` for what no retry
// will mend.
//
// etcd may drop a lease early or renew a dead leader's, so no safety rests on one. A leader answers
// only for a while after it has confirmed that nobody challenges it. A standby takes over when a
// challenge has stood for longer than that, or when the leader has resigned.

#pragma once

#include "store/etcd/keyspace.hpp"
#include "store/state/stored.hpp"

namespace curfew::store::etcd {

/// How a node's store relates to the cluster's log.
enum class position {
  /// It has the log's last batch.
  at_end,
  /// The log has the batch that it needs next.
  behind,
  /// The log has dropped that batch.
  beyond_reach,
  /// It has batches that the log does not, as after etcd was restored from a backup.
  diverged,
};

/// The cluster at one revision, as one node sees it.
struct cluster_view {
  std::optional<cluster_identity> identity;
  std::optional<node_info> leader;
  lease_id leader_lease = 0;
  std::optional<term_holder> holder;
  /// As etcd has it.
  std::string holder_value;
  /// Zero if there is none.
  revision challenged_at = 0;
  /// Tokens and events must go on from above this.
  std::uint64_t floor = 0;
  std::int64_t raft_term = 0;
  etcd::position position = position::at_end;
  log_index last = 0;
};

cluster_view look(connection& to, const progress& own);

/// Writes the identity and the log's first batch, unless there is an identity. Returns the one
/// there is.
cluster_identity found(connection& to, const cluster_identity& proposed,
                       const std::string& first_batch);

/// Asks the leader for a sign of life, unless somebody has.
void challenge(connection& to);

/// Takes the lead if the cluster is still as it was `seen`, and the log ends at `applied`. From
/// then on nodes of an older version refuse the cluster.
[[nodiscard]] bool campaign(connection& to, const cluster_view& seen, log_index applied,
                            const node_info& self, const term_holder& term, lease_id lease);

/// Answers any challenge. Returns the floor, or nothing if that lease no longer leads.
[[nodiscard]] std::optional<std::uint64_t> confirm(connection& to, lease_id lease);

/// Says that the term answers nothing more, so that nobody need wait.
void resign(connection& to, const term_holder& term);

/// Has every later leader go on from above `floor`.
void raise_floor(connection& to, std::uint64_t floor);

} // namespace curfew::store::etcd
