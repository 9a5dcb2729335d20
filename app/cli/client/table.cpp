#include "app/cli/client/table.hpp"

#include "app/cli/client/output.hpp"
#include "app/formats/text/printable.hpp"

#include <utf8proc.h>

#include <algorithm>

namespace curfew::cli {
namespace {

/// In a terminal's columns.
std::size_t width_of(const std::string& text) {
  std::size_t width = 0;
  utf8proc_int32_t point = 0;
  for (const auto* next = reinterpret_cast<const utf8proc_uint8_t*>(text.c_str()); *next != 0;) {
    next += utf8proc_iterate(next, -1, &point);
    width += utf8proc_charwidth(point);
  }
  return width;
}

} // namespace

std::string tabulate(std::vector<row> rows) {
  std::vector<std::size_t> widths;
  for (auto& cells : rows) {
    widths.resize(std::max(widths.size(), cells.size()));
    for (std::size_t i = 0; i < cells.size(); ++i) {
      cells[i] = cells[i].empty() ? "-" : printable(cells[i]);
      widths[i] = std::max(widths[i], width_of(cells[i]));
    }
  }
  std::string lines;
  for (const auto& cells : rows)
    for (std::size_t i = 0; i < cells.size(); ++i)
      lines.append(cells[i]).append(
          i + 1 == cells.size() ? "\n" : std::string(widths[i] - width_of(cells[i]) + 2, ' '));
  return lines;
}

void print_table(std::vector<row> rows, bool as_json, std::string_view if_empty) {
  if (rows.size() > 1)
    print(tabulate(std::move(rows)));
  else if (!as_json)
    say(if_empty);
}

void drop_if_all(std::vector<row>& rows, std::string_view usual) {
  if (std::all_of(rows.begin() + 1, rows.end(),
                  [&](const row& one) { return one.back() == usual; }))
    for (auto& cells : rows)
      cells.pop_back();
}

} // namespace curfew::cli
