// What /proc tells about this process.

#pragma once

#include <sys/types.h>

#include <set>
#include <vector>

namespace curfew::cli {

/// Parents come before their children. Those in `spared` are left out, with all below them.
std::vector<pid_t> descendants(const std::set<pid_t>& spared = {});

std::set<int> open_descriptors();

} // namespace curfew::cli
