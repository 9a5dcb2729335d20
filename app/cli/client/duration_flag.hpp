#pragma once

#include "app/formats/text/durations.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/formats/text/printable.hpp"

#include <fmt/format.h>

namespace curfew::cli {

/// Throws `input_error`.
inline duration span_of(std::string_view flag, const std::string& text) {
  if (const auto span = parse_duration(text == "0" ? "0s" : text))
    return *span;
  throw input_error{fmt::format("{}: \"{}\" is not a duration such as 5s", flag, printable(text))};
}

} // namespace curfew::cli
