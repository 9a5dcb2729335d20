// The requests that one call of a tool takes.

#pragma once

#include "app/servers/calls/service_client.hpp"
#include "app/servers/mcp/results.hpp"

namespace curfew::mcp {

/// The `reason` of an interruption by a client whose own time has run out. Its command goes on.
constexpr std::string_view client_timed_out = "client_timed_out";

/// Throws nothing. Once the service is interrupted, it kills a command, frees its slot and returns.
task<tool_outcome> run_tool(calls::service_client& service, const reloadable_settings& rules,
                            tool_request wanted);

} // namespace curfew::mcp
