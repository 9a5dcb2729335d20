#pragma once

#include <fmt/format.h>

#include <string>
#include <string_view>

namespace curfew {

/// The same JSON, with those control characters escaped that JSON allows and a terminal obeys.
inline std::string printable_json(std::string_view json) {
  std::string result;
  for (const char each : json) {
    const auto byte = static_cast<unsigned char>(each);
    const bool second_of_c1 = result.ends_with('\xC2') && byte >= 0x80 && byte < 0xA0;
    if (second_of_c1)
      result.pop_back();
    if (second_of_c1 || byte == 0x7F)
      result += fmt::format("\\u{:04x}", byte);
    else
      result += each;
  }
  return result;
}

} // namespace curfew
