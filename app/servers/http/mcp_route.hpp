#pragma once

#include "app/servers/http/backend.hpp"
#include "app/servers/http/exchange.hpp"

namespace curfew::http {

/// MCP's Streamable HTTP, without its optional streams and sessions.
void serve_mcp(const backend& target, const request& incoming, const exchange_ptr& client);

} // namespace curfew::http
