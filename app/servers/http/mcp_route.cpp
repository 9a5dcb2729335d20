#include "app/servers/http/mcp_route.hpp"

#include "app/servers/http/access.hpp"
#include "app/servers/http/routes.hpp"
#include "app/servers/mcp/protocol.hpp"
#include "messages/errors.hpp"

namespace curfew::http {
namespace {

response as_response(mcp::answer ready) {
  return {ready.status, "application/json", std::move(ready.body)};
}

void call_tool(const backend& target, mcp::tool_call call, const credential& held,
               const exchange_ptr& client) {
  auto from = on_server_thread(client, held, [client, to = call.reply_to](const v1::reply& reply) {
    // This redirects the client.
    if (errors::not_leader.is(reply))
      client->respond(reply, 0);
    else
      client->respond(as_response(mcp::conclude(to, reply)));
  });
  watch_for_hangup(target, call.request, from, *client);
  target.front.dispatch(std::move(call.request), std::move(from));
}

} // namespace

void serve_mcp(const backend& target, const request& incoming, const exchange_ptr& client) {
  if (!is_same_origin(incoming.origin()))
    return refuse(target, errors::forbidden("no web page from another origin may use MCP"),
                  *client);
  auto read = [&target, client, held = incoming.credential,
               message = mcp::message{std::string{incoming.body},
                                      std::string{incoming.header("MCP-Protocol-Version")},
                                      std::string{incoming.header("Mcp-Method")},
                                      std::string{incoming.header("Mcp-Name")}}] {
    auto next = mcp::read(message, {held.restriction(), *target.rules.load()});
    if (auto* ready = std::get_if<mcp::answer>(&next))
      return client->respond(as_response(std::move(*ready)));
    client->post(
        [&target, client, held, call = std::get<mcp::tool_call>(std::move(next))]() mutable {
          call_tool(target, std::move(call), held, client);
        });
  };
  if (incoming.body.size() < large_body)
    read();
  else
    client->offload(std::move(read));
}

} // namespace curfew::http
