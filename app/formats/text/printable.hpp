#pragma once

#include <string>
#include <string_view>

namespace curfew {

/// Each byte that is not part of a character becomes U+FFFD.
std::string as_utf8(std::string_view bytes);

/// Text from elsewhere as one line of UTF-8 that is safe for a terminal: line ends and tabs become
/// blanks, and other control characters and stray bytes become U+FFFD.
std::string printable(std::string_view text);

} // namespace curfew
