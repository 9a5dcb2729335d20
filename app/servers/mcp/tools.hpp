// The operations that a model is offered as tools.

#pragma once

#include "messages/access.hpp"
#include "messages/settings.hpp"
#include "messages/v1/protocol.hpp"

#include <boost/json/value.hpp>

namespace curfew::mcp {

constexpr std::string_view instructions =
    "Curfew gives you sandboxes that end on time and clean up after themselves. Call "
    "create_session, and pass its session_id to the other tools. Use exec for commands, run_code "
    "for code whose variables should last, and start_process for servers. open_port gives the user "
    "a URL for a server. Call close_session when you are done.";

/// MCP's SDKs give a call a minute.
constexpr v1::milliseconds usual_wait = std::chrono::seconds{50};

/// Whom the tools are for.
struct audience {
  /// Null for an admin.
  const token* restriction = nullptr;
  const reloadable_settings& rules;
  /// It wants no leases and no search.
  bool only_sandbox = false;
};

boost::json::array describe_tools(const audience& caller);

bool is_tool(std::string_view name, const audience& caller);

/// How a part of a file is to be shown.
struct file_view {
  std::optional<std::uint64_t> first_line;
  std::optional<std::uint64_t> last_line;
  /// Even of an image.
  bool wants_bytes = false;
};

struct tool_request {
  v1::request request;
  file_view view;
  /// For a command, which then goes on.
  v1::milliseconds wait = usual_wait;
};

/// `hangs_up` if the client is known to do so when it stops waiting for the answer. Throws
/// `problem_error`.
tool_request request_for(std::string_view tool, boost::json::object arguments,
                         const audience& caller, bool hangs_up);

} // namespace curfew::mcp
