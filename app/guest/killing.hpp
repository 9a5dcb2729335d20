#pragma once

#include <sys/types.h>

#include <string>

namespace curfew::guest {

/// Kills a command and all that it has started, and returns once they are gone. They are known by
/// their Unix session, by their parents, and by the mark in their environment. `leader` is 0 if it
/// is not known.
void kill_command(pid_t leader, const std::string& mark);

} // namespace curfew::guest
