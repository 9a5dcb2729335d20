#pragma once

#include "app/cli/client/api.hpp"

namespace curfew::cli {

/// Repeats a create, which must have a nonce, until the wait is over. That goes on through a
/// restart or a failover. A signal that ends this process meanwhile leaves no session behind.
api_response create_within(duration wait, const boost::json::object& request, api& daemon);

/// The flags of every command that creates a session.
struct session_wish {
  std::optional<std::string> agent;
  std::optional<std::string> policy;
  std::optional<std::string> tenant;
  std::optional<std::string> wait;
};

/// Adds those to the request. Returns a live session, or throws `command_error`.
boost::json::object create_session(const session_wish& wish, boost::json::object request,
                                   api& daemon);

} // namespace curfew::cli
