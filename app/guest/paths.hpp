// A path means what it does to a command, so none is ever simplified.

#pragma once

#include "app/guest/system_files.hpp"

#include <optional>
#include <string>

namespace curfew::guest {

std::string parent_of(std::string path);
std::string name_in(std::string path);

std::optional<std::string> link_target(const std::string& path);

/// Where a file would be created: the end of the links that the path itself is.
std::string follow_links(std::string path);

/// As `mkdir -p`, but also through a link that dangles. Throws `call_error` about `field`.
void make_directories(const std::string& path, const std::string& field = "path",
                      const std::optional<ownership>& owner = {});

} // namespace curfew::guest
