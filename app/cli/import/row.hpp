#pragma once

#include <boost/json/object.hpp>

#include <optional>
#include <string>
#include <vector>

namespace curfew::importing {

/// One record of a file, with its fields named as the file names them.
struct row {
  /// Where it starts.
  std::size_t line = 0;
  boost::json::object fields;
  /// Why it cannot be read. The rows after it still can.
  std::optional<std::string> fault;
};

/// The rows of a file, one at a time.
class row_reader {
public:
  virtual ~row_reader() = default;

  /// Nothing at the end. Throws `input_error` if the rest of the file cannot be read.
  virtual std::optional<row> next() = 0;

  /// What stands between its cells, if it is a table.
  [[nodiscard]] virtual std::optional<char> separator() const = 0;

  /// The names of its columns, if it is a table.
  [[nodiscard]] virtual std::vector<std::string> header() const = 0;
};

/// No row is larger, since no request is.
constexpr std::size_t max_row_bytes = std::size_t{16} << 20U;

} // namespace curfew::importing
