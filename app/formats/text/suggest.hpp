#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace curfew {

/// The end of a message about an unknown name: `did you mean "…"?` if one of `known` is close, and
/// else the list of them.
std::string suggest(std::string_view unknown, const std::vector<std::string>& known);

} // namespace curfew
