// The container's processes, as /proc has them.

#pragma once

#include "messages/guest/calls.hpp"

#include <sys/types.h>

#include <string>
#include <vector>

namespace curfew::guest {

struct live_process {
  pid_t pid = 0;
  /// As `ps` shows it.
  char state = 'Z';
  pid_t parent = 0;
  pid_t session = 0;
  /// With those of the children that it has waited for.
  std::uint64_t ticks = 0;
  std::uint64_t resident_pages = 0;
  /// These change with its program. The first is 0 amid an `execve`, and always under gVisor.
  std::uint64_t code_address = 0;
  std::uint64_t stack_address = 0;

  [[nodiscard]] std::string path() const { return "/proc/" + std::to_string(pid); }
  /// Empty if it is gone, or is another user's.
  [[nodiscard]] std::string environment() const;
};

/// Without zombies.
std::vector<live_process> live_processes();

/// What all of them have used, as their cgroup has it if the container can see that.
counters measure_container();

} // namespace curfew::guest
