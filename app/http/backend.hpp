#pragma once

#include "actors/dispatch/reception.hpp"

namespace curfew::store {
class snapshot_source;
} // namespace curfew::store

namespace curfew::http {

/// Gives a snapshot of this node's store to a peer that shows the cluster's secret, and else null.
using snapshot_supply =
    std::function<std::shared_ptr<store::snapshot_source>(std::string_view secret)>;

/// All that the routes lead to.
struct backend {
  reception& front;
  /// Empty on a single node.
  snapshot_supply snapshots;
};

} // namespace curfew::http
