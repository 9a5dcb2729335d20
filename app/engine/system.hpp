#pragma once

#include "app/posix/programs.hpp"

namespace curfew::engine {

// The engine is little else than system calls and other programs.
using namespace posix;

} // namespace curfew::engine
