#pragma once

#include "app/guest/bridge.hpp"

namespace curfew::guest {

/// Serves one daemon at a time: the one on `first`, if there is that, and then each that comes
/// through the listener.
[[noreturn]] void serve_daemons(descriptor listener, std::optional<streams> first);

} // namespace curfew::guest
