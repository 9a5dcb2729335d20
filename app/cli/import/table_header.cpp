#include "app/cli/import/table_header.hpp"

#include "app/formats/text/input_error.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <sstream>

namespace curfew::importing {
namespace {

/// Room for a title and some notes.
constexpr std::size_t max_lines_above_header = 30;

/// How much of a table without a header is looked at to find its separator.
constexpr std::size_t sample_bytes = std::size_t{64} << 10U;

std::string separators_of(const layout& given) {
  return given.separator ? std::string{*given.separator} : ",;\t|";
}

/// The reading with the most cells, since ";id" names the column id also between commas.
std::optional<table_header> as_header(const std::string& line, const layout& given,
                                      const columns& known) {
  std::optional<table_header> best;
  for (const auto separator : separators_of(given))
    if (auto names = splitter{separator}.feed(line);
        names && known.content_with(*names) && (!best || names->size() > best->names.size()))
      best = {std::move(*names), separator};
  return best;
}

/// As in a file that has been sorted with its header. A note may well have two cells.
bool are_rows(const std::vector<std::string>& lines, const table_header& header) {
  const auto width = header.names.size();
  return width > 2 && !lines.empty() && std::ranges::all_of(lines, [&](const auto& line) {
           const auto values = splitter{header.separator}.feed(line);
           return values && fills(*values, width) &&
                  std::ranges::count(*values, "") + width == values->size();
         });
}

table_header find_header(text_stream& in, const layout& given, const columns& known) {
  for (std::vector<std::string> above; above.size() <= max_lines_above_header;) {
    auto line = take_line(in);
    if (auto header = as_header(line, given, known)) {
      header->names = without_empty_end(std::move(header->names));
      if (are_rows(above, *header))
        in.fail(1, fmt::format("this could be a note or a row, and the header is only in line {}; "
                               "move the header to the top, or put an empty line above it",
                               above.size() + 1));
      return std::move(*header);
    }
    above.push_back(std::move(line));
  }
  in.fail(1, "found no header with the column id, for items, or with type and item, for signals; "
             "--rename gives a column another name, --set adds one, and --columns names those of "
             "a file without a header");
}

/// How well the separator cuts the lines into rows of this width: how many fit, and then whether
/// all quotes are in their places.
std::pair<std::size_t, bool> fit_of(char separator, std::string_view text, std::size_t width,
                                    const layout& given) {
  splitter lenient{separator};
  splitter strict{separator, CSV_STRICT};
  std::size_t quoted = 0;
  std::size_t bare = 0;
  bool tidy = true;
  std::istringstream lines{std::string{text}};
  for (std::string line; std::getline(lines, line);) {
    line += '\n';
    const auto values = lenient.feed(line);
    quoted += values && fills(*values, width) ? 1 : 0;
    bare += fills(split_without_quoting(line, separator), width) ? 1 : 0;
    tidy = tidy && (strict.feed(line) || !strict.failed());
  }
  if (given.quotes == quoting::none)
    return {bare, true};
  // A tab is hardly ever part of a value.
  return separator == '\t' ? std::pair{2 * std::max(quoted, bare), true} : std::pair{quoted, tidy};
}

char find_separator(text_stream& in, const layout& given) {
  // Excel's way to say it.
  if (const auto start = in.peek(6); start.starts_with("sep=") && start.find('\n') == 5)
    return given.separator.value_or(take_line(in)[4]);
  const auto width = given.header.size();
  const auto text = in.peek(sample_bytes).substr(0, sample_bytes);
  const auto separators = separators_of(given);
  // With one column there is none to find, but a second column must not pass for part of the first.
  if (width == 1 || given.separator)
    return !given.separator && text.find('\t') != std::string_view::npos ? '\t' : separators[0];
  std::vector<std::pair<std::size_t, bool>> fits;
  for (const auto separator : separators)
    fits.push_back(fit_of(separator, text, width, given));
  const auto best = std::ranges::max_element(fits);
  const auto rival = std::find(best + 1, fits.end(), *best);
  if (best->first == 0) {
    in.check_encoding_up_to(text.size());
    in.fail(1, fmt::format("--columns has {0} names, but no comma, semicolon, tab or bar cuts the "
                           "first rows into {0} cells; name every column, or give --separator",
                           width));
  }
  if (rival != fits.end())
    in.fail(1, fmt::format("\"{}\" or \"{}\" could stand between the cells; say which with "
                           "--separator",
                           separators[best - fits.begin()], separators[rival - fits.begin()]));
  return separators[best - fits.begin()];
}

} // namespace

table_header take_header(text_stream& in, const layout& given, const columns& known) {
  if (given.header.empty())
    return find_header(in, given, known);
  if (std::ranges::count(given.header, "") > 0)
    throw input_error{"--columns: a name is empty; name every column, and --ignore the unwanted"};
  if (!known.content_with(given.header))
    throw input_error{"--columns: an item needs the column id, and a signal type and item; --set "
                      "adds one that the file lacks"};
  return {given.header, find_separator(in, given)};
}

} // namespace curfew::importing
