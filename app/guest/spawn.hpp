#pragma once

#include "app/guest/call_error.hpp"
#include "app/posix/descriptor.hpp"

namespace curfew::guest {

/// A command's process, and the guest's ends of its streams, which do not block.
struct spawned {
  pid_t pid = 0;
  descriptor input;
  descriptor output;
  /// None for a terminal.
  descriptor errors;
};

/// Starts it as the leader of a Unix session. A program that cannot be run says so on its standard
/// error, and exits with 126 or 127 as under a shell. Throws `call_error` if there can be no
/// process.
spawned spawn(const command& wanted, bool keeps_input,
              const std::optional<v1::terminal_size>& terminal);

void set_terminal_size(const descriptor& terminal, v1::terminal_size size);

/// For a child of the guest: has the kernel kill it rather than the guest when memory runs out.
void volunteer_for_memory_kills();

} // namespace curfew::guest
