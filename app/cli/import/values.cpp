#include "app/cli/import/values.hpp"

#include "app/formats/text/input_error.hpp"
#include "app/formats/text/instants.hpp"
#include "app/formats/text/trim.hpp"

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/format.h>
#include <re2/re2.h>

#include <charconv>
#include <cmath>

namespace curfew::importing {
namespace {

using boost::json::value;

[[noreturn]] void refuse(const value& given, std::string_view complaint) {
  constexpr std::size_t shown = 60;
  const auto text = boost::json::serialize(given);
  throw input_error{
      fmt::format("{}{} {}", text.substr(0, shown), text.size() > shown ? "…" : "", complaint)};
}

std::optional<double> plain_number(std::string_view text) {
  if (text.starts_with('+'))
    text.remove_prefix(1);
  double result = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), result);
  return error == std::errc{} && end == text.end() && std::isfinite(result) ? std::optional{result}
                                                                            : std::nullopt;
}

/// Splits inside any brackets around the text, at the first of the separators that it holds outside
/// quotes.
boost::json::array split(std::string_view text, std::string_view separators) {
  static const RE2 bracketed{R"((?s)\[(.*)\]|\{(.*)\}|\((.*)\))"};
  static const RE2 quoted{R"re(\s*(?:'([^']*)'|"([^"]*)")\s*(?:[,;|]|$))re"};
  if (RE2::FullMatch(text, bracketed))
    text = text.substr(1, text.size() - 2);
  std::string bare{text};
  RE2::GlobalReplace(&bare, quoted, ",");
  const auto* used =
      std::ranges::find_if(separators, [&](char c) { return bare.find(c) != std::string::npos; });
  boost::json::array parts;
  for (re2::StringPiece rest{text}; !rest.empty();) {
    std::string part;
    if (std::string other; RE2::Consume(&rest, quoted, &part, &other)) {
      part += other;
    } else {
      const auto end = std::min(rest.find(used != separators.end() ? *used : ','), rest.size());
      part = trim({rest.data(), end});
      rest.remove_prefix(std::min(end + 1, rest.size()));
    }
    if (!part.empty())
      parts.emplace_back(part);
  }
  return parts;
}

int month_named(std::string word) {
  std::ranges::transform(word, word.begin(), [](unsigned char c) { return std::tolower(c); });
  const auto found = std::string_view{"jan feb mar apr may jun jul aug sep oct nov dec"}.find(word);
  return found == std::string_view::npos ? 0 : static_cast<int>(found / 4 + 1);
}

value each(const value& given, std::string_view separators, converter convert,
           const spelling& style) {
  auto list = given;
  if (given.is_string()) {
    std::string text{trim(given.get_string())};
    boost::json::error_code not_json;
    list = boost::json::parse(text, not_json);
    std::ranges::replace(text, '\n', ' ');
    if (!list.is_array())
      list = split(text, separators);
  } else if (!given.is_array()) {
    list = boost::json::array{given};
  }
  for (auto& element : list.get_array())
    element = convert(element, style);
  return list;
}

/// Takes a date from the start of `text`, and gives it as YYYY-MM-DD.
std::optional<std::string> take_date(re2::StringPiece& text, const value& given,
                                     const spelling& style) {
  static const RE2 year_first{R"((\d{4})[-/.](\d\d?)[-/.](\d\d?))"};
  static const RE2 year_last{R"((\d\d?)([-/.])(\d\d?)[-/.](\d{4}))"};
  static const RE2 named{R"((?:[A-Za-z]+, )?(\d\d?)[- ]([A-Za-z]{3})[a-z]*[- ](\d{4}))"};
  static const RE2 name_first{R"(([A-Za-z]{3})[a-z]*\.? (\d\d?),? (\d{4}))"};
  int year = 0;
  int month = 0;
  int day = 0;
  if (std::string word; RE2::Consume(&text, named, &day, &word, &year) ||
                        RE2::Consume(&text, name_first, &word, &day, &year)) {
    month = month_named(word);
  } else if (RE2::Consume(&text, year_last, &day, &word, &month, &year)) {
    // Nobody writes the month first with dots.
    if (!style.dates && word != ".")
      refuse(given,
             "could have the day or the month first; say which with --date-order dmy or mdy");
    if (style.dates == date_order::month_first)
      std::swap(day, month);
  } else if (!RE2::Consume(&text, year_first, &year, &month, &day)) {
    return std::nullopt;
  }
  return fmt::format("{:04}-{:02}-{:02}", year, month, day);
}

/// What follows a date, in the form of RFC 3339.
std::optional<std::string> time_of_day(re2::StringPiece text) {
  static const RE2 form{R"((?i)(?:[T ]|, )(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([AP]M)? ?)"
                        R"((?:Z|UTC|GMT|([+-]\d\d):?(\d\d)?)?)"};
  if (text.empty())
    return "T00:00:00Z";
  int hour = 0;
  std::string minute;
  std::string second;
  std::string fraction;
  std::string half;
  std::string zone_hours;
  std::string zone_minutes;
  if (!RE2::FullMatch(text, form, &hour, &minute, &second, &fraction, &half, &zone_hours,
                      &zone_minutes))
    return std::nullopt;
  if (!half.empty() && hour > 12)
    return std::nullopt;
  if (!half.empty())
    hour = hour % 12 + (std::tolower(half[0]) == 'p' ? 12 : 0);
  return fmt::format("T{:02}:{}:{:0>2}.{}0{}:{:0>2}", hour, minute, second, fraction,
                     zone_hours.empty() ? "+00" : zone_hours, zone_minutes);
}

/// From 2001 until a year from now, the two units cannot be confused: with each other, with a
/// spreadsheet's days, or with the digits of a date.
v1::instant from_unix(double count, const value& given) {
  const auto milliseconds = count < 1e10 ? count * 1000 : count;
  const auto latest = std::chrono::system_clock::now() + std::chrono::years{1};
  if (milliseconds < 1e12 ||
      std::chrono::duration<double, std::milli>{milliseconds} > latest.time_since_epoch())
    refuse(given,
           "is not a time in Unix seconds or milliseconds; write it as in 2030-01-31T12:00:00Z");
  return v1::instant{v1::milliseconds{std::llround(milliseconds)}};
}

} // namespace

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

value to_instant(const value& given, const spelling& style) {
  const auto written = given.is_string() ? trim(given.get_string()) : "";
  if (const auto count = given.is_number() ? given.to_number<double>() : plain_number(written))
    return value(format_instant(from_unix(*count, given)));
  re2::StringPiece rest{written};
  const auto date = take_date(rest, given, style);
  const auto time = time_of_day(rest);
  const auto instant = date && time ? parse_instant(*date + *time) : std::nullopt;
  if (!instant)
    refuse(given, "is not a date such as 2030-01-31 or 2030-01-31T12:00:00Z");
  return value(format_instant(*instant));
}

value to_texts(const value& given, const spelling& style) {
  return each(given, "|;,", to_text, style);
}

value to_numbers(const value& given, const spelling&) {
  static const RE2 comma_between{R"(,\s|^\S*$)"};
  const bool commas =
      !given.is_string() || RE2::PartialMatch(std::string_view{given.get_string()}, comma_between);
  // No embedding is written with a thousands separator.
  return each(given, commas ? "|;, " : "|; ", to_number, {.table_separator = ','});
}

} // namespace curfew::importing
