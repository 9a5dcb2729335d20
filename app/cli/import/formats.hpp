// The kinds of file that can be imported. Each reader keeps a reference to its stream.

#pragma once

#include "app/cli/import/row.hpp"
#include "app/cli/import/text_stream.hpp"

#include <functional>

namespace curfew::importing {

/// Whether the text starts as JSON does.
bool looks_like_json(text_stream& in);

/// Objects that follow each other, as in JSON Lines, or stand in an array. That array may be the
/// value of a field among plain ones, as in `{"items": […]}`.
std::unique_ptr<row_reader> read_json(text_stream& in);

using header_test = std::function<bool(const std::vector<std::string>& cells)>;

/// A table with commas, semicolons, tabs or bars between its cells. Its header is the first of the
/// lines at the top that passes the test. Throws `input_error` if none does.
std::unique_ptr<row_reader> read_csv(text_stream& in, const header_test& is_header);

} // namespace curfew::importing
