#pragma once

#include "app/daemon/cluster/node_state.hpp"

namespace curfew::cluster {

/// Builds a checkpoint in the data directory's place for an incoming one, from the first peer that
/// has a sound store which reaches `at_least`, is of the cluster's history, and can be continued
/// from the log. False if none has. Throws `store::out_of_space` and `etcd::unavailable`.
[[nodiscard]] bool fetch_from_peer(node_state& node, log_index at_least);

[[nodiscard]] bool lacks_key_of(const node_state& node, const store::etcd::node_info& peer);

/// Gets the keys that running peers have and this node lacks, unless the operator provides them.
/// They go from node to node, since etcd must not have them.
void fetch_keys(node_state& node, const std::vector<store::etcd::listed_node>& peers);

} // namespace curfew::cluster
