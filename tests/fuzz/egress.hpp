#pragma once

#include "tests/fuzz/targets.hpp"

namespace curfew::fuzz {

/// All that the gateway and the guest's name server parse.
target egress_target();

} // namespace curfew::fuzz
