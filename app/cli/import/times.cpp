#include "app/cli/import/times.hpp"

#include "app/formats/text/instants.hpp"
#include "app/formats/text/trim.hpp"

#include <fmt/format.h>
#include <re2/re2.h>

#include <cmath>

namespace curfew::importing {
namespace {

using boost::json::value;

int month_named(std::string word) {
  std::ranges::transform(word, word.begin(), [](unsigned char c) { return std::tolower(c); });
  const auto found = std::string_view{"jan feb mar apr may jun jul aug sep oct nov dec"}.find(word);
  return found == std::string_view::npos ? 0 : static_cast<int>(found / 4 + 1);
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

/// From March 1973 until a year from now, the two units cannot be confused with each other, with a
/// spreadsheet's days, or with a date's eight digits. Only a date with hours and minutes is as
/// long.
std::optional<time_unit> evident_unit(double count) {
  static const RE2 date_and_time{
      R"((?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:[01]\d|2[0-3])[0-5]\d)"};
  constexpr double earliest = 1e8;
  const std::chrono::duration<double> latest =
      (std::chrono::system_clock::now() + std::chrono::years{1}).time_since_epoch();
  if (count >= earliest && count <= latest.count())
    return time_unit::seconds;
  if (count >= earliest * 1000 && count <= latest.count() * 1000 &&
      !RE2::FullMatch(fmt::to_string(count), date_and_time))
    return time_unit::milliseconds;
  return std::nullopt;
}

v1::instant from_unix(double count, const value& given, const spelling& style) {
  constexpr double year_0 = -62'167'219'200e3;
  constexpr double year_10000 = 253'402'300'800e3;
  const auto unit = style.unix_time ? style.unix_time : evident_unit(count);
  if (!unit)
    refuse(given, "is not a time in Unix seconds or milliseconds between 1973 and next year; write "
                  "it as in 2030-01-31T12:00:00Z, or give its unit with --unix-time s or ms");
  const auto milliseconds = unit == time_unit::seconds ? count * 1000 : count;
  if (milliseconds < year_0 || milliseconds >= year_10000)
    refuse(given, "lies outside the years 0000 to 9999 in the unit of --unix-time");
  return v1::instant{v1::milliseconds{std::llround(milliseconds)}};
}

} // namespace

value to_instant(const value& given, const spelling& style) {
  static const RE2 rounded{R"(\d[.,]\d{1,5}E\+\d\d)"};
  const auto written = given.is_string() ? trim(given.get_string()) : "";
  if (RE2::FullMatch(written, rounded))
    refuse(given, "has lost digits in a spreadsheet; save the column as whole numbers");
  if (const auto count = given.is_number() ? given.to_number<double>() : plain_number(written))
    return value(format_instant(from_unix(*count, given, style)));
  re2::StringPiece rest{written};
  const auto date = take_date(rest, given, style);
  const auto time = time_of_day(rest);
  const auto instant = date && time ? parse_instant(*date + *time) : std::nullopt;
  if (!instant)
    refuse(given, "is not a date such as 2030-01-31 or 2030-01-31T12:00:00Z");
  return value(format_instant(*instant));
}

} // namespace curfew::importing
