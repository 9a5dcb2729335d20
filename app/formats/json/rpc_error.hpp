#pragma once

#include <boost/json/value.hpp>

namespace curfew::json_rpc {

/// The answer to a request that has failed. An id that is neither text nor an integer is left out,
/// since MCP has no null for it.
inline boost::json::object error_for(const boost::json::value& id, int code,
                                     std::string_view message, boost::json::value data = {}) {
  boost::json::object error{{"code", code}, {"message", message}};
  if (!data.is_null())
    error["data"] = std::move(data);
  boost::json::object answer{{"jsonrpc", "2.0"}, {"error", std::move(error)}};
  if (id.is_string() || id.is_int64() || id.is_uint64())
    answer["id"] = id;
  return answer;
}

} // namespace curfew::json_rpc
