#pragma once

#include "app/daemon/cluster/node_state.hpp"

namespace curfew::cluster {

/// Builds a checkpoint in the data directory's place for an incoming one, from the first peer that
/// has a sound store which reaches `at_least`, is of the cluster's history, and can be continued
/// from the log. False if none has. Throws `store::out_of_space` and `etcd::unavailable`.
[[nodiscard]] bool fetch_from_peer(node_state& node, log_index at_least);

} // namespace curfew::cluster
