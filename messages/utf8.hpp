// Where the characters of UTF-8 begin and end, for those who cut a stream of it.

#pragma once

#include <algorithm>
#include <bit>
#include <string_view>

namespace curfew {

constexpr bool continues_character(char byte) {
  return (static_cast<unsigned char>(byte) & 0xC0U) == 0x80U;
}

/// The bytes at the end that begin a character which they do not complete.
constexpr std::string_view unfinished_character(std::string_view text) {
  for (std::size_t count = 1; count <= std::min<std::size_t>(text.size(), 3); ++count)
    if (const auto byte = text[text.size() - count]; !continues_character(byte)) {
      const std::size_t needed = std::countl_one(static_cast<unsigned char>(byte));
      return text.substr(text.size() - (count < needed && needed <= 4 ? count : 0));
    }
  return {};
}

} // namespace curfew
