// The Model Context Protocol's JSON-RPC, in the revisions with a handshake and in the one without.
// Nothing is kept between two messages.

#pragma once

#include "app/servers/mcp/tools.hpp"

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
};

/// What it takes to answer a request.
struct return_address {
  boost::json::value id;
  bool is_stateless = false;
  /// Where in a file the tool's result starts.
  std::uint64_t offset = 0;
};

struct tool_call {
  v1::request request;
  return_address reply_to;
};

std::variant<answer, tool_call> read(const message& incoming, const audience& caller);

answer conclude(const return_address& to, const v1::reply& reply);

} // namespace curfew::mcp
