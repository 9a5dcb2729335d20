#pragma once

#include <string>
#include <vector>

namespace curfew::cli {

using row = std::vector<std::string>;

/// Lines with the cells in columns. Any text is made safe for a terminal, and an empty cell is "-".
std::string tabulate(std::vector<row> rows);

/// Prints those that follow a heading. If there are none it says so, unless JSON was asked for.
void print_table(std::vector<row> rows, bool as_json, std::string_view if_empty);

/// Drops the last column if it has this text in every row below the heading.
void drop_if_all(std::vector<row>& rows, std::string_view usual);

} // namespace curfew::cli
