#pragma once

#include "app/daemon/cluster/node_state.hpp"

namespace curfew::cluster {

/// Opens a data directory's checkpoint for a cluster. A single node's log is first replayed into
/// it. Null if it is a member's and too damaged for that.
std::shared_ptr<store::checkpoint>
open_checkpoint(const store::data_directory& data, duration bucket,
                const std::shared_ptr<store::damage_report>& damage);

/// Makes the directory a member's: it founds the cluster if there is none, with whatever the store
/// holds, and else must be empty or already belong to it. Throws `store::failure` if not, and
/// `etcd::unavailable`. `claim_name` comes before the directory is changed.
store::etcd::cluster_identity join(node_state& node, const store::progress& stored,
                                   const std::function<void()>& claim_name);

} // namespace curfew::cluster
