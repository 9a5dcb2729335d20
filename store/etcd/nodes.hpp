// The list of a cluster's nodes. Every call blocks, and throws `unavailable`.

#pragma once

#include "store/etcd/keyspace.hpp"

namespace curfew::store::etcd {

/// How long a node that has stopped reporting still keeps the log from being trimmed.
constexpr duration presence_ttl = std::chrono::seconds{30};

/// A node renews its entry once a second, and after this long without that counts as gone.
constexpr duration presence_lapse = std::chrono::seconds{3};

struct listed_node : node_info {
  lease_id lease = 0;
  revision modified = 0;
};

/// Those that have reported lately.
std::vector<listed_node> list_nodes(connection& to);

[[nodiscard]] bool is_alive(connection& to, const listed_node& node);

/// Writes the node's entry if that is as it was at `modified`, or without that if it is on `lease`.
/// Otherwise returns the entry that is there, which has no lease if there is none.
std::optional<listed_node> put_node(connection& to, const node_info& self, lease_id lease,
                                    std::optional<revision> modified);

} // namespace curfew::store::etcd
