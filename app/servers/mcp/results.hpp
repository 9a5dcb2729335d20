#pragma once

#include "messages/v1/protocol.hpp"

#include <boost/json/object.hpp>

namespace curfew::mcp {

/// Of a tool's structured content, as JSON. All of it goes into a model's context.
constexpr std::size_t max_result_bytes = std::size_t{48} << 10U;

/// A reply as a tool's result, which for a file starts at `offset`. A refusal says what to do next.
boost::json::object result_of(const v1::reply& reply, std::uint64_t offset);

} // namespace curfew::mcp
