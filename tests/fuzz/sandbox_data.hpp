// What the sandbox side reads of its callers, its engines and its sandboxes.

#pragma once

#include "tests/fuzz/targets.hpp"

namespace curfew::fuzz {

target interpreter_target();
/// A pod's description, and the frames of an `exec` in it.
target kubernetes_target();
/// E2B's options for a sandbox's network.
target network_options_target();
target edit_target();

} // namespace curfew::fuzz
