#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace curfew {

std::string to_base64(std::string_view bytes);

/// Takes the alphabet for URLs too, and lines that are wrapped, and needs no padding. Nothing if it
/// is not base64.
std::optional<std::string> from_base64(std::string digits);

} // namespace curfew
