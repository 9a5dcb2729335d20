#pragma once

#include <csv.h>

#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace curfew::importing {

using cells = std::vector<std::string>;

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

} // namespace curfew::importing
