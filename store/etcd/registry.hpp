#pragma once

#include "store/etcd/keyspace.hpp"
#include "store/log/log.hpp"

namespace curfew::store::etcd {

/// All that a node does in etcd but append to the log. Belongs to one thread. Every call blocks,
/// and throws `unavailable`, or `failure` for what no retry will mend.
class registry {
public:
  /// Each may hold a mebibyte.
  static constexpr std::size_t batches_per_read = 64;

  /// The cluster at one revision, from a node that has applied the log up to some index.
  struct view {
    std::optional<cluster_identity> identity;
    std::optional<node_info> leader;
    /// Whether the log has the batch at that index, and the one after it.
    bool has_last = false;
    bool has_next = false;
  };

  registry(client connection, keyspace keys)
      : etcd_{std::move(connection)}, keys_{std::move(keys)} {}

  [[nodiscard]] view look(log_index applied);

  /// Writes the identity and the log's first batch, unless there is a identity. Returns the one
  /// there is.
  cluster_identity found(const cluster_identity& proposed, const std::string& first_batch);

  /// Hands over some of the batches after `applied`, in order and without a gap. Returns how many.
  std::size_t read(log_index applied, const log::reader& take);

  /// Whether the log holds any batch after `applied`.
  [[nodiscard]] bool goes_beyond(log_index applied);

  /// Takes the lead if nobody has it and the log ends at `applied`. Returns the term.
  std::optional<revision> campaign(const node_info& self, log_index applied, lease_id lease);

  [[nodiscard]] bool leads(revision term);

  /// Says that this node is there, and how far it has checkpointed. Call it every few seconds.
  void report(const node_info& self);

  /// Those that have reported lately.
  [[nodiscard]] std::vector<node_info> nodes();

  /// Deletes some of the batches before `kept`, if `term` still leads. Returns the revision of
  /// that.
  std::optional<revision> trim(revision term, log_index kept);

  [[nodiscard]] client& connection() { return etcd_; }

private:
  client etcd_;
  keyspace keys_;
  lease_id presence_ = 0;
  std::optional<log_index> reported_;
};

} // namespace curfew::store::etcd
