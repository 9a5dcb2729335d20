#include "app/cli/import/table_header.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace curfew::importing {
namespace {

class csv_rows final : public row_reader {
public:
  csv_rows(text_stream& in, const layout& given, table_header header)
      : in_{in}, separator_{header.separator}, header_{std::move(header.names)},
        cells_{in, separator_, given.quotes, header_.size()},
        header_is_given_{!given.header.empty()} {}

  std::optional<row> next() override {
    while (!in_.peek().empty()) {
      const auto line = in_.line();
      const auto values = cells_.next();
      if (!values)
        return row{.line = line,
                   .fault = "a quote inside a quoted cell must be doubled; if the file's quotes "
                            "are only text, give --quoting none"};
      const auto filled = without_empty_end(*values);
      if (filled.empty())
        continue;
      const bool may_be_header = std::exchange(is_first_, false) && header_is_given_;
      if (repeats_header(filled))
        reorder(filled);
      else if (may_be_header && resembles_header(filled))
        return row{.line = line,
                   .fault = "this could be a row or a header; --from-row 2 passes over a header, "
                            "and for a row, put the names of --columns above it"};
      else
        return name(line, *values);
    }
    return std::nullopt;
  }

  [[nodiscard]] std::optional<char> separator() const override { return separator_; }
  [[nodiscard]] cells header() const override { return header_; }

private:
  static bool same_name(std::string_view one, std::string_view other) {
    return std::ranges::equal(one, other, [](unsigned char left, unsigned char right) {
      return std::tolower(left) == std::tolower(right);
    });
  }

  /// Joining files leaves their headers in the middle, not always in the same order or case.
  [[nodiscard]] bool repeats_header(const cells& values) const {
    // In a single column, "ID" may as well be a value.
    if (header_.size() == 1)
      return values == header_;
    return header_is_given_ ? std::ranges::equal(values, header_, same_name)
                            : std::ranges::is_permutation(values, header_, same_name);
  }

  /// A file that is said to have no header may have one with other names.
  [[nodiscard]] bool resembles_header(const cells& values) const {
    for (std::size_t i = 0; i < std::min(values.size(), header_.size()); ++i)
      if (simplified(values[i]) == simplified(header_[i]))
        return true;
    return std::ranges::is_permutation(values, header_, same_name);
  }

  /// A name keeps the spelling that the flags were written for.
  void reorder(const cells& names) {
    if (std::ranges::is_permutation(names, header_)) {
      header_ = names;
      return;
    }
    for (auto column = header_.begin(); const auto& wanted : names) {
      const auto is_wanted = [&](const auto& other) { return same_name(other, wanted); };
      std::iter_swap(column, std::find_if(column, header_.end(), is_wanted));
      ++column;
    }
  }

  [[nodiscard]] row name(std::size_t line, const cells& values) const {
    row result{line};
    if (values.size() < header_.size())
      result.fault =
          fmt::format("this row has {} cells, and the header {}", values.size(), header_.size());
    for (std::size_t i = 0; i < values.size() && !result.fault; ++i) {
      if (i < header_.size() && !header_[i].empty())
        add_cell(result, header_[i], values[i]);
      // A first column without a name holds the row numbers that a data frame writes.
      else if (i > 0 && !values[i].empty())
        result.fault =
            fmt::format("cell {} has no column name; a value that holds \"{}\" needs quotes", i + 1,
                        separator_);
    }
    return result;
  }

  /// Also an empty one, since what a flag means depends on which names there are.
  static void add_cell(row& target, const std::string& column, const std::string& text) {
    auto& cell = target.fields[column];
    if (cell.is_null() || cell == "")
      cell = text;
    else if (!text.empty())
      target.fault = fmt::format("two columns are named \"{}\"", column);
  }

  text_stream& in_;
  char separator_;
  cells header_;
  cell_reader cells_;
  bool header_is_given_;
  bool is_first_ = true;
};

} // namespace

std::unique_ptr<row_reader> read_csv(text_stream& in, const layout& given, const columns& names) {
  return std::make_unique<csv_rows>(in, given, take_header(in, given, names));
}

} // namespace curfew::importing
