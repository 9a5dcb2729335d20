#pragma once

#include "app/cli/import/cells.hpp"

namespace curfew::importing {

struct table_header {
  cells names;
  char separator = ',';
};

/// Takes the lines up to and including the header; or none, if the layout gives it. Throws
/// `input_error`.
table_header take_header(text_stream& in, const layout& given, const columns& known);

} // namespace curfew::importing
