#include "app/text/printable.hpp"

#include "app/text/text_file.hpp"

#include <boost/nowide/utf/utf.hpp>

namespace curfew {

std::string printable(std::string_view text) {
  namespace utf = boost::nowide::utf;
  std::string result;
  for (const auto* next = text.begin(); next != text.end();) {
    const auto* start = next;
    const auto point = utf::utf_traits<char>::decode(next, text.end());
    const bool control = point < 0x20 || (point >= 0x7F && point < 0xA0);
    if (point == '\n' || point == '\r' || point == '\t')
      result += ' ';
    else if (control || point == utf::illegal || point == utf::incomplete)
      result += "\uFFFD";
    else
      result.append(start, next);
  }
  return std::string{trim(result)};
}

} // namespace curfew
