// Where commands start unless they name a directory. It is a path, looked up at each call, since
// commands remove and replace directories.

#pragma once

#include <string>

namespace curfew::guest {

/// The guest's own directory at first.
std::string& default_directory();

/// If nothing is at that path, this enters a directory that has been removed, as a shell would be
/// in: absolute paths work, and no relative one reaches a file that was not meant. If it fails,
/// `errno` says why.
[[nodiscard]] bool enter_default_directory();

} // namespace curfew::guest
