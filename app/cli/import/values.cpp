#include "app/cli/import/values.hpp"

#include "app/formats/text/input_error.hpp"
#include "app/formats/text/trim.hpp"

#include <boost/json/serialize.hpp>
#include <fmt/format.h>
#include <re2/re2.h>

#include <charconv>
#include <cmath>

namespace curfew::importing {

using boost::json::value;

void refuse(const value& given, std::string_view complaint) {
  constexpr std::size_t shown = 60;
  const auto text = boost::json::serialize(given);
  throw input_error{
      fmt::format("{}{} {}", text.substr(0, shown), text.size() > shown ? "…" : "", complaint)};
}

std::optional<double> plain_number(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-"))
    text.remove_prefix(1);
  double result = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), result);
  return error == std::errc{} && end == text.end() && std::isfinite(result) ? std::optional{result}
                                                                            : std::nullopt;
}

value to_text(const value& given, const spelling&) {
  if (given.is_int64() || given.is_uint64())
    return value(boost::json::serialize(given));
  if (!given.is_string())
    refuse(given, "is not text");
  return given;
}

value to_number(const value& given, const spelling& style) {
  static const RE2 two_readings{R"([+-]?[1-9]\d{0,2},\d{3})"};
  static const RE2 thousands_point{R"([+-]?[1-9]\d{0,2}\.\d{3})"};
  if (given.is_number())
    return given;
  std::string text{given.is_string() ? trim(given.get_string()) : ""};
  if (constexpr std::string_view minus = "−"; text.starts_with(minus))
    text.replace(0, minus.size(), "-");
  if (style.table_separator == ';' && RE2::FullMatch(text, thousands_point))
    refuse(given,
           "could be a fraction or a thousand times that; write it with a decimal comma or none");
  if (style.table_separator && !RE2::FullMatch(text, two_readings))
    std::ranges::replace(text, ',', '.');
  if (const auto number = plain_number(text))
    return *number;
  refuse(given, "is not a plain number such as 1234.5");
}

} // namespace curfew::importing
