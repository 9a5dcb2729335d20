#include "app/cli/import/lists.hpp"
#include "app/formats/text/trim.hpp"

#include <fmt/format.h>
#include <re2/re2.h>

#include <algorithm>

namespace curfew::importing {
namespace {

using boost::json::value;

/// Where something else separates the numbers, a comma is a decimal one.
char separator_of_numbers(std::string_view text, const value& given) {
  static const RE2 comma_between{R"(, | ,|^[^ ]*$)"};
  static const RE2 decimal_commas{R"([-+]?\d+(?:,\d+)?(?: ?, [-+]?\d+(?:,\d+)?)+|.*\d,0\d[^.]*)"};
  static const RE2 tight_comma{R"(\d,\d)"};
  if (const auto found = std::string_view{"|;"}.find_first_of(text); found != std::string::npos)
    return "|;"[found];
  if (!RE2::PartialMatch(text, comma_between))
    return ' ';
  if (RE2::FullMatch(text, decimal_commas) && RE2::PartialMatch(text, tight_comma))
    refuse(given, "has commas that could be decimal ones or separate numbers; write decimal "
                  "points, or semicolons between the numbers");
  return ',';
}

std::string_view without_quotes(std::string_view part) {
  const bool quoted =
      part.size() > 1 && part[0] == part.back() && (part[0] == '"' || part[0] == '\'');
  return quoted ? part.substr(1, part.size() - 2) : part;
}

boost::json::array numbers_in(const value& given) {
  static const RE2 bracketed{R"(\[.*\]|\{.*\}|\(.*\))"};
  std::string written{given.get_string()};
  std::ranges::replace_if(
      written, [](char c) { return c == '\n' || c == '\t' || c == '\r'; }, ' ');
  auto text = trim(written);
  if (RE2::FullMatch(text, bracketed)) {
    text = trim(text.substr(1, text.size() - 2));
    // Programming languages allow a comma before the closing bracket.
    if (text.size() > 1 && text.ends_with(','))
      text.remove_suffix(1);
  }
  const auto separator = separator_of_numbers(text, given);
  boost::json::array parts;
  for (std::size_t start = 0; !text.empty() && start <= text.size();) {
    const auto end = std::min(text.find(separator, start), text.size());
    if (const auto part = trim(text.substr(start, end - start)); !part.empty())
      parts.emplace_back(without_quotes(part));
    else if (separator != ' ')
      refuse(given, fmt::format("lacks number {}; fill it in, or remove the extra \"{}\"",
                                parts.size() + 1, separator));
    start = end + 1;
  }
  return parts;
}

} // namespace

value to_numbers(const value& given, const spelling&) {
  auto list = given.is_string()  ? numbers_in(given)
              : given.is_array() ? given.get_array()
                                 : boost::json::array{given};
  // Whatever the file, a decimal comma is allowed and a point never separates thousands.
  const spelling in_a_list{.table_separator = ','};
  for (auto& number : list)
    number = to_number(number, in_a_list);
  return list;
}

} // namespace curfew::importing
