#pragma once

#include "app/cli/import/formats.hpp"
#include "app/cli/import/splitter.hpp"

namespace curfew::importing {

/// With its end, which a last line gets if it has none. Empty at the end of the file.
std::string take_line(text_stream& in);

cells without_empty_end(cells values);

/// Cuts at every separator, and drops the blanks around each cell.
cells split_without_quoting(std::string_view line, char separator);

/// Whether there are `width` cells, or more of which the rest are empty.
bool fills(const cells& values, std::size_t width);

/// Takes a table's rows as cells, and works out what their quotes mean unless it is told.
class cell_reader {
public:
  cell_reader(text_stream& in, char separator, std::optional<quoting> quotes, std::size_t width)
      : in_{in}, separator_{separator}, quotes_{quotes}, width_{width} {}

  /// Nothing if the row has quotes where none may be. Throws `input_error` if it is not known
  /// where the row ends.
  std::optional<cells> next();

private:
  cells rest_of_row(splitter& strict, const std::string& first, std::size_t start);
  [[nodiscard]] bool could_be_row(std::string_view line) const;

  text_stream& in_;
  char separator_;
  std::optional<quoting> quotes_;
  std::size_t width_;
};

} // namespace curfew::importing
