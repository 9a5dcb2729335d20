#pragma once

#include <unicode/utf16.h>

#include <string>
#include <string_view>

namespace curfew::store {

/// Reads the code point at `position`, and moves that past it.
inline char32_t take_point(std::u16string_view text, std::size_t& position) {
  const char32_t unit = text[position++];
  if (!U16_IS_LEAD(unit) || position == text.size())
    return unit;
  return U16_GET_SUPPLEMENTARY(unit, text[position++]);
}

inline void append_point(std::u16string& text, char32_t point) {
  if (U_IS_BMP(point))
    text += static_cast<char16_t>(point);
  else
    text += {U16_LEAD(point), U16_TRAIL(point)};
}

/// Zero at the end of the text.
inline char32_t point_at(std::u16string_view text, std::size_t position) {
  return position < text.size() ? take_point(text, position) : 0;
}

} // namespace curfew::store
