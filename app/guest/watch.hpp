#pragma once

#include <string>

namespace curfew::guest {

/// Prints the changes in a directory until that is gone. Returns the exit code.
int watch(const std::string& directory, bool is_recursive);

} // namespace curfew::guest
