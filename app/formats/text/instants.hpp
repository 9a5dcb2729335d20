#pragma once

#include "messages/v1/values.hpp"

#include <optional>

namespace curfew {

/// Reads RFC 3339, as in "2030-01-01T12:00:00.5+01:00". Digits below a millisecond are dropped.
std::optional<v1::instant> parse_instant(std::string_view text);

/// RFC 3339, in UTC with milliseconds.
std::string format_instant(v1::instant at);

} // namespace curfew
