// What /proc tells about this process and those below it.

#pragma once

#include <sys/types.h>

#include <set>
#include <string>
#include <vector>

namespace curfew::cli {

/// Parents come before their children. Those in `spared` are left out, with all below them.
std::vector<pid_t> descendants(const std::set<pid_t>& spared = {});

/// Empty if it has gone.
std::string process_name(pid_t process);

std::set<int> open_descriptors();

} // namespace curfew::cli
