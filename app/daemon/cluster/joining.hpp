#pragma once

#include "store/checkpoint/checkpoint.hpp"
#include "store/data_directory.hpp"
#include "store/etcd/registry.hpp"

namespace curfew::cluster {

/// Opens a data directory's checkpoint for a cluster. A single node's log is first replayed into
/// it.
std::shared_ptr<store::checkpoint> open_checkpoint(const store::data_directory& data,
                                                   duration bucket);

/// Makes the directory a member's: it founds the cluster if there is none, with whatever the store
/// holds, and else must be empty or already belong to it. Throws `store::failure` if not, and
/// `etcd::unavailable`.
store::etcd::cluster_identity join(store::etcd::registry& etcd, const store::data_directory& data,
                                   const store::progress& stored);

} // namespace curfew::cluster
