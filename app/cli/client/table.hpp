#pragma once

#include <string>
#include <vector>

namespace curfew::cli {

using row = std::vector<std::string>;

/// Lines with the cells in columns. Any text is made safe for a terminal, and an empty cell is "-".
std::string tabulate(std::vector<row> rows);

/// Drops the last column if it has this text in every row below the heading.
void drop_if_all(std::vector<row>& rows, std::string_view usual);

} // namespace curfew::cli
