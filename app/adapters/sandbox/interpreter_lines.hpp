// What passes between the daemon and the code interpreter, which docs/formats.md describes: a line
// of JSON to it, and lines of JSON back. Those may come from anything in the sandbox, and reading
// one that is malformed throws `guest::violation`.

#pragma once

#include "messages/sandbox_job.hpp"

#include <boost/json/object.hpp>

namespace curfew::sandboxes {

constexpr std::size_t max_interpreter_line = std::size_t{16} << 20U;

std::string line_for(const interpreter_call& wanted, time_limit timeout);

boost::json::object read_interpreter_line(std::string_view line);

/// The answer to a request that is not a cell. Throws `problem_error` for a refusal of any request.
v1::reply answer_in(const boost::json::object& line);

/// Gathers what a cell has produced, within the bounds of a reply.
class execution_builder {
public:
  /// Returns whether that was the cell's last line.
  bool add(const boost::json::object& line, std::size_t bytes);
  v1::execution finish() { return std::move(result_); }

private:
  void append(std::string& stream, std::string_view text);

  v1::execution result_;
  std::size_t result_bytes_ = 0;
};

} // namespace curfew::sandboxes
