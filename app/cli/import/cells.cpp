#include "app/cli/import/cells.hpp"

#include "app/formats/text/trim.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <functional>

namespace curfew::importing {
namespace {

/// Files with these between their cells often have no quoting at all.
bool may_lack_quoting(char separator) {
  return separator == '\t' || separator == '|';
}

/// Whether the cell started with one quotation and ended with another, as in `"Yes" or "No"`. Those
/// outer quotes do not enclose it, as the ones of `"say "yes" now"` do.
bool lost_its_own_quotes(const std::string& cell, std::string_view line) {
  const auto quotes = std::ranges::count(cell, '"');
  const auto first = cell.find('"');
  return quotes > 0 && quotes % 2 == 0 && first > 0 && cell[first - 1] != ' ' &&
         line.find('"' + cell + '"') != std::string_view::npos;
}

} // namespace

std::string take_line(text_stream& in) {
  std::string line;
  for (auto text = in.peek(); !text.empty() && line.size() <= max_row_bytes; text = in.peek()) {
    const auto end = text.find('\n');
    const auto part = text.substr(0, end == std::string_view::npos ? end : end + 1);
    line += part;
    in.skip(part.size());
    if (end != std::string_view::npos)
      return line;
  }
  if (line.size() > max_row_bytes)
    in.fail(in.line(), "this line is larger than 16 MiB");
  return line.empty() ? line : line + '\n';
}

cells without_empty_end(cells values) {
  while (!values.empty() && values.back().empty())
    values.pop_back();
  return values;
}

cells split_without_quoting(std::string_view line, char separator) {
  cells values;
  if (line.ends_with('\n'))
    line.remove_suffix(1);
  for (std::size_t start = 0; start <= line.size();) {
    const auto end = std::min(line.find(separator, start), line.size());
    values.emplace_back(trim(line.substr(start, end - start)));
    start = end + 1;
  }
  return values;
}

bool fills(const cells& values, std::size_t width) {
  return values.size() >= width &&
         std::all_of(values.begin() + width, values.end(), std::mem_fn(&std::string::empty));
}

/// A stray quote does no harm within a line, but a row may go on only if all its quotes are right:
/// or it would swallow the rows after it.
std::optional<cells> cell_reader::next() {
  const auto start = in_.line();
  const std::string line{without_byte_order_mark(take_line(in_))};
  if (line.find_first_not_of(" \t\n") == std::string::npos)
    return cells{};
  if (quotes_ == quoting::none || line.find('"') == std::string::npos)
    return split_without_quoting(line, separator_);
  splitter strict{separator_, CSV_STRICT};
  if (auto values = strict.feed(line))
    return values;
  if (!strict.failed())
    return rest_of_row(strict, line, start);
  const bool may_be_bare = !quotes_ && may_lack_quoting(separator_);
  auto values = splitter{separator_}.feed(line);
  const auto is_misread = [&](const auto& cell) { return lost_its_own_quotes(cell, line); };
  if (values && (fills(*values, width_) ? std::ranges::none_of(*values, is_misread) : !may_be_bare))
    return values;
  return may_be_bare ? std::optional{split_without_quoting(line, separator_)} : std::nullopt;
}

cells cell_reader::rest_of_row(splitter& strict, const std::string& first, std::size_t start) {
  std::size_t rows_within = 0;
  for (auto bytes = first.size(); !strict.failed() && bytes <= max_row_bytes;) {
    const auto last = in_.line();
    const auto line = take_line(in_);
    if (line.empty())
      break;
    bytes += line.size();
    rows_within += could_be_row(line) ? 1 : 0;
    auto values = strict.feed(line);
    if (!values)
      continue;
    // Between commas quoting is the rule, and it takes more than one chance line to doubt it.
    const bool is_doubtful = may_lack_quoting(separator_)
                                 ? rows_within > 0
                                 : rows_within == last - start && (rows_within > 1 || width_ > 2);
    if (!quotes_ && is_doubtful && could_be_row(first))
      in_.fail(start, fmt::format("lines {} to {} could be one row with a quoted cell, or rows "
                                  "whose quotes are text; say which with --quoting csv or none",
                                  start, last));
    return std::move(*values);
  }
  in_.fail(start, "a quote in this row is never closed; if the file's quotes are only text, give "
                  "--quoting none");
}

/// A line of a quoted text has tabs only as its indentation, and a blank after each comma.
bool cell_reader::could_be_row(std::string_view line) const {
  const auto values = split_without_quoting(line, separator_);
  const auto filled = values.size() - std::ranges::count(values, "");
  return fills(values, width_) && (filled > 1 || !values[0].empty()) &&
         (may_lack_quoting(separator_) ||
          (width_ > 1 && line.find(std::string{separator_, ' '}) == std::string_view::npos));
}

} // namespace curfew::importing
