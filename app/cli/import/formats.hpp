// The kinds of file that can be imported. Each reader keeps a reference to its stream.

#pragma once

#include "app/cli/import/columns.hpp"
#include "app/cli/import/row.hpp"
#include "app/formats/text/text_stream.hpp"

namespace curfew::importing {

enum class quoting { csv, none };

/// What the user has said of how the file is laid out. The rest is read from the file.
struct layout {
  /// The header of a table that has none.
  std::vector<std::string> header;
  std::optional<char> separator;
  std::optional<quoting> quotes;
  /// The field of a JSON object that holds the rows.
  std::optional<std::string> rows_in;
};

/// Reads JSON if the text starts as JSON does, and else a table. It keeps references to all three.
/// Throws `input_error`.
std::unique_ptr<row_reader> read_rows(text_stream& in, const layout& given, const columns& names);

/// Objects that follow each other, as in JSON Lines, or stand in an array. That array may be the
/// value of a field, as in `{"items": […]}`.
std::unique_ptr<row_reader> read_json(text_stream& in, const layout& given, const columns& names);

/// A table with commas, semicolons, tabs or bars between its cells. Unless its header is given,
/// that is the first of the lines at the top that names what an item or a signal requires.
std::unique_ptr<row_reader> read_csv(text_stream& in, const layout& given, const columns& names);

} // namespace curfew::importing
