#pragma once

#include <string>
#include <string_view>

namespace curfew {

/// Text from elsewhere as one line of UTF-8 that is safe for a terminal: line ends and tabs become
/// blanks, and other control characters and stray bytes become U+FFFD.
std::string printable(std::string_view text);

} // namespace curfew
