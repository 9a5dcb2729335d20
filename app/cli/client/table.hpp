#pragma once

#include <string>
#include <vector>

namespace curfew::cli {

using row = std::vector<std::string>;

/// Lines with the cells in columns. Any text is made safe for a terminal, and an empty cell is "-".
std::string tabulate(std::vector<row> rows);

} // namespace curfew::cli
