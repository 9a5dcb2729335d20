#include "app/servers/mcp/protocol.hpp"

#include "app/formats/json/rpc_error.hpp"
#include "app/formats/text/printable.hpp"
#include "app/servers/mcp/results.hpp"
#include "messages/base64.hpp"
#include "messages/errors.hpp"
#include "messages/version.hpp"

#include <boost/algorithm/string/predicate.hpp>
#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/format.h>

namespace curfew::mcp {
namespace {

using boost::json::array;
using boost::json::object;
using boost::json::value;

constexpr std::string_view stateless_revision = "2026-07-28";
/// Newest first.
constexpr std::array<std::string_view, 3> handshake_revisions{"2025-11-25", "2025-06-18",
                                                              "2025-03-26"};

enum class fault : std::int32_t {
  parse_error = -32700,
  invalid_request = -32600,
  no_method = -32601,
  invalid_params = -32602,
  header_mismatch = -32020,
  unsupported_version = -32022,
};

const value& member(const value& parent, std::string_view name) {
  static const value absent;
  const auto* found = parent.is_object() ? parent.get_object().if_contains(name) : nullptr;
  return found != nullptr ? *found : absent;
}

std::string_view text_of(const value& found) {
  return found.is_string() ? std::string_view{found.get_string()} : "";
}

/// A caller's text, for an error's message.
std::string quoted(std::string_view text) {
  constexpr std::size_t longest = 128;
  return '"' + printable(text.substr(0, longest)) + '"';
}

bool has_handshake(std::string_view revision) {
  return std::ranges::count(handshake_revisions, revision) > 0;
}

array revisions() {
  array all(handshake_revisions.begin(), handshake_revisions.end());
  all.emplace(all.begin(), stateless_revision);
  return all;
}

answer failure(const value& id, unsigned status, fault kind, const std::string& text,
               value data = {}) {
  return {status,
          serialize(json_rpc::error_for(id, static_cast<int>(kind), text, std::move(data)))};
}

object identity() {
  return {{"name", "curfew"}, {"version", version}};
}

answer success(const return_address& to, object result) {
  if (to.is_stateless) {
    result["resultType"] = "complete";
    result["_meta"] = object{{"io.modelcontextprotocol/serverInfo", identity()}};
  }
  return {200, serialize(object{{"jsonrpc", "2.0"}, {"id", to.id}, {"result", std::move(result)}})};
}

/// It depends on the caller's token, and on settings that can be reloaded.
answer cacheable(const return_address& to, object result) {
  if (to.is_stateless) {
    result["ttlMs"] = 60'000;
    result["cacheScope"] = "private";
  }
  return success(to, std::move(result));
}

std::string decoded_header(const std::string& header) {
  constexpr std::string_view start = "=?base64?";
  constexpr std::string_view end = "?=";
  if (header.size() < start.size() + end.size() || !header.starts_with(start) ||
      !header.ends_with(end))
    return header;
  return from_base64(header.substr(start.size(), header.size() - start.size() - end.size()))
      .value_or("");
}

const value& meta_in(const value& request, const std::string& name) {
  return member(member(member(request, "params"), "_meta"), "io.modelcontextprotocol/" + name);
}

std::optional<answer> check_stateless(const message& incoming, const value& request) {
  const auto& id = member(request, "id");
  const auto revision = text_of(meta_in(request, "protocolVersion"));
  const auto method = text_of(member(request, "method"));
  const auto mismatch = [&](std::string_view header, std::string_view wanted) {
    return failure(id, 400, fault::header_mismatch,
                   fmt::format("the header {} must be {}, as in the body", header, quoted(wanted)));
  };
  if (!revision.empty() && incoming.version != revision)
    return mismatch("MCP-Protocol-Version", revision);
  if (!incoming.version.empty() && incoming.version != stateless_revision)
    return failure(id, 400, fault::unsupported_version, "Unsupported protocol version",
                   object{{"supported", revisions()}, {"requested", as_utf8(incoming.version)}});
  if (revision.empty() || !meta_in(request, "clientCapabilities").is_object())
    return failure(id, 400, fault::invalid_params,
                   "params._meta must have the protocol's version and the client's capabilities");
  if (incoming.method != method)
    return mismatch("Mcp-Method", method);
  if (const auto name = text_of(member(member(request, "params"), "name"));
      method == "tools/call" && decoded_header(incoming.name) != name)
    return mismatch("Mcp-Name", name);
  return std::nullopt;
}

meaning call_tool(const value& params, return_address to, const audience& caller) {
  const auto name = text_of(member(params, "name"));
  const auto& arguments = member(params, "arguments");
  if (!is_tool(name, caller))
    return failure(to.id, 200, fault::invalid_params, "there is no tool " + quoted(name));
  if (!arguments.is_null() && !arguments.is_object())
    return failure(to.id, 200, fault::invalid_params, "a tool's arguments must be an object");
  try {
    auto read = request_for(name, arguments.is_null() ? object{} : arguments.get_object(), caller,
                            to.is_stateless);
    return tool_call{std::move(read), std::move(to)};
  } catch (const problem_error& refused) {
    return conclude(to, {refused.problem});
  }
}

meaning serve(std::string_view method, const value& params, const return_address& to,
              const audience& caller) {
  const object capabilities{{"tools", object{}}};
  if (method == "tools/call")
    return call_tool(params, to, caller);
  if (method == "tools/list")
    return cacheable(to, {{"tools", describe_tools(caller)}});
  if (method == "server/discover")
    return cacheable(to, {{"supportedVersions", revisions()},
                          {"capabilities", capabilities},
                          {"instructions", instructions}});
  if (method == "ping" && !to.is_stateless)
    return success(to, {});
  if (const auto wanted = text_of(member(params, "protocolVersion"));
      method == "initialize" && !to.is_stateless) {
    auto greeting =
        success(to, {{"protocolVersion", has_handshake(wanted) ? wanted : handshake_revisions[0]},
                     {"capabilities", capabilities},
                     {"serverInfo", identity()},
                     {"instructions", instructions}});
    greeting.begins_session = true;
    return greeting;
  }
  return failure(to.id, to.is_stateless ? 404 : 200, fault::no_method,
                 "there is no method " + quoted(method));
}

} // namespace

meaning read(const message& incoming, const audience& caller) {
  constexpr std::size_t longest_id = 1024;
  boost::json::error_code error;
  const auto request = boost::json::parse(incoming.body, error);
  if (error)
    return failure({}, 400, fault::parse_error, "this is not JSON: " + error.message());
  const auto& id = member(request, "id");
  const auto method = text_of(member(request, "method"));
  const bool has_id =
      id.is_int64() || id.is_uint64() || (id.is_string() && text_of(id).size() <= longest_id);
  if (member(request, "jsonrpc") != "2.0" || method.empty())
    return failure(has_id ? id : nullptr, 400, fault::invalid_request,
                   "this must be one request or notification of JSON-RPC 2.0, and not a batch");
  if (const auto& params = member(request, "params"); method == "notifications/cancelled") {
    const auto reason = text_of(member(params, "reason"));
    return cancellation{member(params, "requestId"), boost::icontains(reason, "timed out") ||
                                                         boost::icontains(reason, "timeout")};
  }
  if (!request.get_object().contains("id"))
    return answer{202};
  if (!has_id)
    return failure({}, 400, fault::invalid_request,
                   fmt::format("an id must be an integer, or text of up to {} bytes", longest_id));
  const return_address to{id, method == "server/discover" ||
                                  !meta_in(request, "protocolVersion").is_null() ||
                                  (!incoming.version.empty() && !has_handshake(incoming.version))};
  if (auto refusal = to.is_stateless ? check_stateless(incoming, request) : std::nullopt)
    return std::move(*refusal);
  return serve(method, member(request, "params"), to, caller);
}

answer conclude(const return_address& to, const tool_outcome& outcome) {
  return success(to, result_of(outcome));
}

} // namespace curfew::mcp
