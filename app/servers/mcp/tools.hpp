// The operations that a model is offered as tools.

#pragma once

#include "messages/access.hpp"
#include "messages/settings.hpp"
#include "messages/v1/protocol.hpp"

#include <boost/json/value.hpp>

namespace curfew::mcp {

constexpr std::string_view instructions =
    "Curfew gives you sessions that end on time and clean up after themselves. To run code, call "
    "create_session with a policy that has a sandbox, and pass its session_id to the other tools. "
    "Use exec for commands that finish, and start_process for servers and long builds. open_port "
    "gives the user a URL for a server. Call close_session when you are done.";

/// Whom the tools are for.
struct audience {
  /// Null for an admin.
  const token* restriction = nullptr;
  const reloadable_settings& rules;
};

boost::json::array describe_tools(const audience& caller);

bool is_tool(std::string_view name);

struct tool_request {
  v1::request request;
  std::uint64_t offset = 0;
  std::optional<v1::problem> refusal;
};

/// `hangs_up` if the client is known to do so when it stops waiting for the answer.
tool_request request_for(std::string_view tool, boost::json::object arguments,
                         const audience& caller, bool hangs_up);

} // namespace curfew::mcp
