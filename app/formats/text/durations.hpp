#pragma once

#include "messages/time.hpp"

#include <string>
#include <string_view>

namespace curfew {

/// Reads "250ms", "1h30m", "1.5 hours" or "7D". Nothing if the text lacks a unit, is not a whole
/// number of milliseconds, or is above `longest_duration`. "M" alone is refused: it may mean
/// months.
std::optional<duration> parse_duration(std::string_view text);

/// Such as "1h30m".
std::string format_duration(duration span);

} // namespace curfew
