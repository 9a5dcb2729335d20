#pragma once

#include <string>
#include <vector>

namespace curfew::guest {

/// For a process that is about to become this command. As a login shell, bash reads /etc/profile,
/// and Debian's replaces the PATH that the image has set. This has bash put that back afterwards.
void keep_path_through_login(const std::vector<std::string>& words);

} // namespace curfew::guest
