// Each takes a list, or text with commas, semicolons or bars between its parts, perhaps in
// brackets. Each throws `input_error`.

#pragma once

#include "app/cli/import/values.hpp"

namespace curfew::importing {

/// Notes in `style` how the file writes its tags, which settles what a later `[draft]` means.
boost::json::value to_tags(const boost::json::value& given, spelling& style);

/// Blanks separate numbers too.
boost::json::value to_numbers(const boost::json::value& given, const spelling& style);

} // namespace curfew::importing
