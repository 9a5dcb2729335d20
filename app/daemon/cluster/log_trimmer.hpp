#pragma once

#include "store/etcd/nodes.hpp"

namespace curfew::cluster {

/// The oldest batch that the log must keep: the latest that every node which reads on has
/// checkpointed, or if etcd is `crowded` that two have. `own` is the leader's position, which
/// `others` leave out.
inline log_index oldest_needed(log_index own, const std::vector<store::etcd::listed_node>& others,
                               bool crowded) {
  std::optional<log_index> needed;
  for (const auto& node : others)
    if (!node.left_log && (!needed || (node.checkpointed > *needed) == crowded))
      needed = node.checkpointed;
  return std::min(own, needed.value_or(own));
}

} // namespace curfew::cluster
