#include "app/servers/http/mcp_route.hpp"

#include "app/servers/http/access.hpp"
#include "app/servers/http/routes.hpp"
#include "app/servers/mcp/protocol.hpp"
#include "app/servers/mcp/tool_run.hpp"
#include "messages/errors.hpp"

#include <boost/json/serialize.hpp>
#include <boost/url/parse.hpp>
#include <boost/uuid/random_generator.hpp>
#include <boost/uuid/uuid_io.hpp>

namespace curfew::http {
namespace {

/// The session's id only tells one client's requests from another's, so nothing is kept for it.
response as_response(mcp::answer ready) {
  return {ready.status, "application/json", std::move(ready.body),
          ready.begins_session
              ? "Mcp-Session-Id: " + to_string(boost::uuids::random_generator{}()) + "\r\n"
              : ""};
}

/// One message, and all that is known of who has sent it.
struct mcp_exchange {
  void take(mcp::answer ready) const { client->respond(as_response(std::move(ready))); }

  void take(const mcp::cancellation& wanted) const {
    target.tool_calls->cancel(key_of(wanted.id), wanted.timed_out);
    take(mcp::answer{202});
  }

  void take(mcp::tool_call call) const {
    client->post([self = *this, call = std::move(call)]() mutable {
      asio::co_spawn(asio::any_io_executor{self.client->executor()}, run(self, std::move(call)),
                     asio::detached);
    });
  }

  [[nodiscard]] std::string key_of(const boost::json::value& id) const {
    return fmt::format("{} {} {}", held.shown ? held.shown->secret.digest.hex() : "", session,
                       serialize(id));
  }

  static task<> run(mcp_exchange self, mcp::tool_call call) {
    const auto& client = self.client;
    const auto service =
        std::make_shared<calls::service_client>(self.target.front, client->executor(), self.held);
    const auto cancel = [thread = client->executor(),
                         weak = std::weak_ptr{service}](bool timed_out) {
      asio::post(thread, [weak, timed_out] {
        auto cause = errors::conflict("the call has been cancelled");
        cause.reason = timed_out ? mcp::client_timed_out : "";
        if (const auto open = weak.lock())
          open->interrupt(cause);
      });
    };
    if (const auto when = hangup_check_for(call.wanted.request))
      client->watch(std::bind_front(cancel, false), *when);
    const auto listed = self.session.empty()
                            ? nullptr
                            : self.target.tool_calls->add(self.key_of(call.reply_to.id), cancel);
    const auto rules = self.target.rules.load();
    const auto outcome = co_await mcp::run_tool(*service, *rules, std::move(call.wanted));
    // This redirects the client.
    if (errors::not_leader.is(outcome.reply))
      client->respond(outcome.reply, 0);
    else
      self.take(service->interruption() ? mcp::answer{202} : mcp::conclude(call.reply_to, outcome));
  }

  const backend& target;
  exchange_ptr client;
  credential held;
  /// Empty if the client has none.
  std::string session;
};

} // namespace

void serve_mcp(const backend& target, const request& incoming, const exchange_ptr& client) {
  if (!is_same_origin(incoming.origin()))
    return refuse(target, errors::forbidden("no web page from another origin may use MCP"),
                  *client);
  const auto url = boost::urls::parse_origin_form(incoming.target).value();
  const auto given = url.params().find("tools");
  const auto tools = given != url.params().end() ? (*given).value : "all";
  if (tools != "all" && tools != "sandbox")
    return refuse(target, errors::invalid_field("tools", "must be all or sandbox"), *client);
  auto read = [self = mcp_exchange{target, client, incoming.credential,
                                   std::string{incoming.header("Mcp-Session-Id")}},
               only_sandbox = tools == "sandbox",
               message = mcp::message{std::string{incoming.body},
                                      std::string{incoming.header("MCP-Protocol-Version")},
                                      std::string{incoming.header("Mcp-Method")},
                                      std::string{incoming.header("Mcp-Name")}}] {
    std::visit(
        [&](auto&& next) { self.take(std::forward<decltype(next)>(next)); },
        mcp::read(message, {self.held.restriction(), *self.target.rules.load(), only_sandbox}));
  };
  if (incoming.body.size() < large_body)
    read();
  else
    client->offload(std::move(read));
}

} // namespace curfew::http
