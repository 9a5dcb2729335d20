#pragma once

#include "app/servers/mcp/tools.hpp"

#include <boost/json/object.hpp>

namespace curfew::mcp {

/// Of a tool's structured content, as JSON. All of it goes into a model's context.
constexpr std::size_t max_result_bytes = std::size_t{48} << 10U;

/// Of a file, or of a process's or a command's output.
constexpr std::size_t text_bytes = std::size_t{32} << 10U;

/// As base64, that is the 5 MB which models' APIs take.
constexpr std::size_t max_image_bytes = 3'750'000;

struct tool_outcome {
  v1::reply reply;
  file_view view;
  /// Of a file that is shown as one.
  std::optional<std::string_view> image_type;
  /// For a command that still runs: how to read on.
  std::optional<v1::read_output> goes_on;
};

/// A refusal says what to do next.
boost::json::object result_of(const tool_outcome& outcome);

} // namespace curfew::mcp
