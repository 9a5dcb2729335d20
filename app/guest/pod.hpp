// What the guest does in a pod, and an engine would do elsewhere.

#pragma once

#include <optional>
#include <string>

namespace curfew::guest {

/// Copies this program there.
bool install_at(const std::string& path);

/// One of the addresses in the `probe_variable` that answers. A network plug-in may confine a pod
/// only some time after its start, so each gets a few seconds to fall silent.
std::optional<std::string> probe_network();

/// These three are for all processes but the first, and this one.
void freeze_processes();
void thaw_processes();
void kill_processes();

} // namespace curfew::guest
