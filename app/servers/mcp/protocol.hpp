// The Model Context Protocol's JSON-RPC, in the revisions with a handshake and in the one without.
// Nothing is kept between two messages.

#pragma once

#include "app/servers/mcp/results.hpp"

namespace curfew::mcp {

struct message {
  std::string body;
  /// The headers that repeat parts of the body. Each may be empty.
  std::string version;
  std::string method;
  std::string name;
};

struct answer {
  /// HTTP's.
  unsigned status = 0;
  std::string body;
  /// It concludes a handshake.
  bool begins_session = false;
};

/// What it takes to answer a request.
struct return_address {
  boost::json::value id;
  bool is_stateless = false;
};

struct tool_call {
  tool_request wanted;
  return_address reply_to;
};

struct cancellation {
  /// Of the request.
  boost::json::value id;
  /// The client's own time has run out, which is not its user's wish.
  bool timed_out = false;
};

using meaning = std::variant<answer, tool_call, cancellation>;

meaning read(const message& incoming, const audience& caller);

answer conclude(const return_address& to, const tool_outcome& outcome);

} // namespace curfew::mcp
