#include "app/cli/import/formats.hpp"
#include "app/formats/text/trim.hpp"

#include <csv.h>
#include <fmt/format.h>

#include <algorithm>
#include <sstream>

namespace curfew::importing {
namespace {

using cells = std::vector<std::string>;

/// Room for a title and some notes.
constexpr std::size_t max_lines_above_header = 30;

/// Cuts text into cells. Blanks around a cell are dropped, unless they are inside its quotes.
class splitter {
public:
  explicit splitter(char separator, unsigned char options = 0) {
    csv_init(&parser_, options);
    csv_set_delim(&parser_, static_cast<unsigned char>(separator));
    csv_set_blk_size(&parser_, 4096);
  }

  splitter(const splitter&) = delete;
  splitter& operator=(const splitter&) = delete;
  ~splitter() { csv_free(&parser_); }

  /// Takes one line, with its end. Returns the row that this completes, if it does.
  std::optional<cells> feed(std::string_view line) {
    failed_ = csv_parse(&parser_, line.data(), line.size(), add_cell, end_row, this) != line.size();
    if (!std::exchange(complete_, false))
      return std::nullopt;
    return std::exchange(cells_, {});
  }

  /// With CSV_STRICT: that line had a quote where none may be.
  [[nodiscard]] bool failed() const { return failed_; }

private:
  static void add_cell(void* bytes, std::size_t size, void* self) {
    static_cast<splitter*>(self)->cells_.emplace_back(static_cast<const char*>(bytes), size);
  }

  static void end_row(int, void* self) { static_cast<splitter*>(self)->complete_ = true; }

  csv_parser parser_{};
  cells cells_;
  bool complete_ = false;
  bool failed_ = false;
};

/// With its end, which a last line gets if it has none. Empty at the end of the file.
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

bool is_blank(const cells& values) {
  return std::ranges::all_of(values, &std::string::empty);
}

cells without_empty_end(cells values) {
  while (!values.empty() && values.back().empty())
    values.pop_back();
  return values;
}

class csv_rows final : public row_reader {
public:
  csv_rows(text_stream& in, char separator, cells header)
      : in_{in}, separator_{separator}, header_{without_empty_end(std::move(header))} {}

  std::optional<row> next() override {
    while (!in_.peek().empty()) {
      const auto line = in_.line();
      const auto values = take_cells();
      if (!values)
        return row{.line = line, .fault = "a quote inside a quoted cell must be doubled"};
      // Joining files leaves their headers in the middle, not always in the same order.
      if (auto names = without_empty_end(*values); std::ranges::is_permutation(names, header_))
        header_ = std::move(names);
      else if (!is_blank(names))
        return name(line, *values);
    }
    return std::nullopt;
  }

  [[nodiscard]] std::optional<char> separator() const override { return separator_; }

private:
  /// A stray quote does no harm within a line, but a row may go on only if all its quotes are
  /// right: or it would swallow the rows after it.
  std::optional<cells> take_cells() {
    const auto start = in_.line();
    std::string line{without_byte_order_mark(take_line(in_))};
    if (line.find_first_not_of(" \t\n") == std::string::npos)
      return cells{};
    if (auto values = splitter{separator_}.feed(line))
      return values;
    splitter strict{separator_, CSV_STRICT};
    strict.feed(line);
    if (strict.failed())
      return separator_ == '\t' ? std::optional{split_at_tabs(line)} : std::nullopt;
    for (auto bytes = line.size(); !line.empty() && !strict.failed() && bytes <= max_row_bytes;
         bytes += line.size())
      if (auto values = strict.feed(line = take_line(in_)))
        return values;
    in_.fail(start, "a quote in this row is never closed");
  }

  /// Tab-separated files often have no quoting at all.
  static cells split_at_tabs(const std::string& line) {
    cells values;
    std::istringstream parts{line.substr(0, line.size() - 1) + '\t'};
    for (std::string cell; std::getline(parts, cell, '\t');)
      values.emplace_back(trim(cell));
    return values;
  }

  [[nodiscard]] row name(std::size_t line, const cells& values) const {
    row result{line};
    if (values.size() < header_.size())
      result.fault =
          fmt::format("this row has {} cells, and the header {}", values.size(), header_.size());
    for (std::size_t i = 0; i < values.size() && !result.fault; ++i) {
      // A first column without a name holds the row numbers that a data frame writes.
      if (values[i].empty() || (i == 0 && header_[0].empty()))
        continue;
      if (i >= header_.size() || header_[i].empty())
        result.fault =
            fmt::format("cell {} has no column name; a value that holds \"{}\" needs quotes", i + 1,
                        separator_);
      else if (!result.fields.emplace(header_[i], values[i]).second)
        result.fault = fmt::format("two columns are named \"{}\"", header_[i]);
    }
    return result;
  }

  text_stream& in_;
  char separator_;
  cells header_;
};

} // namespace

std::unique_ptr<row_reader> read_csv(text_stream& in, const header_test& is_header) {
  for (std::size_t i = 0; i <= max_lines_above_header; ++i) {
    const auto line = take_line(in);
    for (const auto separator : {',', ';', '\t', '|'})
      if (auto header = splitter{separator}.feed(line); header && is_header(*header))
        return std::make_unique<csv_rows>(in, separator, std::move(*header));
  }
  in.fail(1, "found no header with the column id, for items, or with type and item, for signals; "
             "--rename gives a column another name");
}

} // namespace curfew::importing
