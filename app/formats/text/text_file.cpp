#include "app/formats/text/text_file.hpp"

#include "app/formats/text/input_error.hpp"
#include "app/formats/text/trim.hpp"

#include <boost/nowide/utf/convert.hpp>
#include <fmt/format.h>

#include <algorithm>
#include <fstream>
#include <sstream>

namespace curfew {
namespace {

namespace utf = boost::nowide::utf;

std::string from_utf16(std::string_view bytes, bool big_endian) {
  std::u16string units;
  for (std::size_t i = 0; i + 1 < bytes.size(); i += 2) {
    const unsigned high = static_cast<unsigned char>(bytes[big_endian ? i : i + 1]);
    const unsigned low = static_cast<unsigned char>(bytes[big_endian ? i + 1 : i]);
    units += static_cast<char16_t>(high << 8U | low);
  }
  return utf::convert_string<char>(units.data(), units.data() + units.size());
}

std::string with_plain_line_ends(std::string_view text) {
  std::string result;
  for (std::size_t i = 0; i < text.size(); ++i)
    if (!text.substr(i).starts_with("\r\n"))
      result += text[i] == '\r' ? '\n' : text[i];
  return result;
}

void require_utf8(std::string_view text, const std::filesystem::path& path) {
  for (const auto* next = text.begin(); next != text.end();) {
    const auto* start = next;
    const auto point = utf::utf_traits<char>::decode(next, text.end());
    if (point == 0 || point == utf::illegal || point == utf::incomplete)
      throw input_error{fmt::format("{}:{}: this is not UTF-8 text; save the file as UTF-8",
                                    path.string(), std::count(text.begin(), start, '\n') + 1)};
  }
}

} // namespace

std::string read_text_file(const std::filesystem::path& path) {
  std::error_code ignored;
  const bool directory = is_directory(path, ignored);
  const std::ifstream in{path, std::ios::binary};
  if (!in || directory)
    throw input_error{fmt::format("cannot read {}: {}", path.string(),
                                  std::generic_category().message(directory ? EISDIR : errno))};
  std::ostringstream content;
  content << in.rdbuf();
  auto bytes = std::move(content).str();
  if (const bool big_endian = bytes.starts_with("\xFE\xFF");
      big_endian || bytes.starts_with("\xFF\xFE"))
    bytes = from_utf16(bytes, big_endian);
  auto text = with_plain_line_ends(without_byte_order_mark(bytes));
  require_utf8(text, path);
  return text;
}

} // namespace curfew
