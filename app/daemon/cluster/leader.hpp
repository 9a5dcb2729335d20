#pragma once

#include "app/daemon/cluster/standby.hpp"

namespace curfew::cluster {

using rules_source = std::atomic<std::shared_ptr<const reloadable_settings>>;

/// Runs the service until this node is deposed, hands over to a fitter one, or is asked to stop.
/// Returns once the service has let go of the store.
void lead(node_state& node, election won, const rules_source& rules);

} // namespace curfew::cluster
