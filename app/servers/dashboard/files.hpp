#pragma once

#include <optional>
#include <string_view>

namespace curfew::dashboard {

/// One of the files in this folder, which the build puts into the binary.
std::optional<std::string_view> file(std::string_view name);

} // namespace curfew::dashboard
