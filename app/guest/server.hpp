#pragma once

#include "app/guest/bridge.hpp"

namespace curfew::guest {

/// Serves one daemon at a time: the one on `first`, if there is that, and then each that comes
/// through the listener.
[[noreturn]] void serve_daemons(const descriptor& listener, std::optional<streams> first);

/// The same as a pod's first process, which only a SIGTERM from outside ends. `reachable` is for
/// the greeting.
[[noreturn]] void serve_in_pod(const descriptor& listener,
                               const std::optional<std::string>& reachable);

} // namespace curfew::guest
