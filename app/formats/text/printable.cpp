#include "app/formats/text/printable.hpp"

#include "app/formats/text/trim.hpp"

#include <boost/nowide/utf/utf.hpp>

namespace curfew {

namespace {

namespace utf = boost::nowide::utf;

/// `stand_in` gives what replaces a character, or null to keep it.
std::string rewrite(std::string_view text, const auto& stand_in) {
  std::string result;
  for (const auto* next = text.begin(); next != text.end();) {
    const auto* start = next;
    const auto point = utf::utf_traits<char>::decode(next, text.end());
    if (point == utf::illegal || point == utf::incomplete) {
      result += "\uFFFD";
      next = start + 1;
    } else if (const char* other = stand_in(point)) {
      result += other;
    } else {
      result.append(start, next);
    }
  }
  return result;
}

} // namespace

std::string as_utf8(std::string_view bytes) {
  return rewrite(bytes, [](utf::code_point) { return nullptr; });
}

std::string printable(std::string_view text) {
  return std::string{trim(rewrite(text, [](utf::code_point point) -> const char* {
    if (point == '\n' || point == '\r' || point == '\t')
      return " ";
    return point < 0x20 || (point >= 0x7F && point < 0xA0) ? "\uFFFD" : nullptr;
  }))};
}

} // namespace curfew
