#include "app/servers/http/routes.hpp"

#include "app/formats/json/read.hpp"
#include "app/servers/http/access.hpp"
#include "app/servers/http/body.hpp"
#include "app/servers/http/endpoints.hpp"
#include "app/servers/http/server.hpp"
#include "app/servers/http/streams.hpp"
#include "app/servers/http/target.hpp"
#include "messages/errors.hpp"
#include "messages/operations.hpp"
#include "messages/validation/validate.hpp"

#include <boost/json/monotonic_resource.hpp>
#include <boost/url/parse.hpp>
#include <fmt/format.h>

namespace curfew::http {
namespace {

/// HEAD is a GET without its body. It must not open a stream, which would take a session over.
bool takes(const http_route& candidate, std::string_view method) {
  return method == "HEAD" ? candidate.method == "GET" && !candidate.streams
                          : candidate.method == method;
}

json::fields fields_in(std::string_view pattern, std::string_view path,
                       const boost::json::storage_ptr& memory) {
  json::fields given{boost::json::object{memory}, boost::json::object{memory}};
  match(pattern, path, [&](std::string_view name, std::string_view text) {
    if (text.find('%') == std::string_view::npos)
      given.textual.emplace(name, text);
    else
      given.textual.emplace(name, boost::urls::pct_string_view{text}.decode());
  });
  return given;
}

std::optional<v1::problem> read_query(const http_route& found, std::string_view target,
                                      json::fields& given) {
  if (target.find('?') == std::string_view::npos)
    return std::nullopt;
  const auto url = boost::urls::parse_origin_form(target).value();
  const boost::urls::encoding_opts form{/*space_as_plus=*/true};
  for (const auto parameter : url.encoded_params()) {
    const auto name = parameter.key.decode(form);
    const auto text = parameter.value.decode(form);
    if (name.empty() && text.empty())
      continue;
    if (!is_utf8(name))
      return errors::invalid_request("the name of a query parameter is not UTF-8");
    if (found.takes_json())
      return errors::invalid_field(name, "this route takes its fields in a JSON body");
    if (!given.add_text(name, text))
      return errors::invalid_field(name, "is given twice");
  }
  return std::nullopt;
}

/// Nothing if the client has been refused.
std::optional<v1::request> read_request(const backend& target, const endpoint& found,
                                        std::string_view body, std::string_view content_encoding,
                                        json::fields given, exchange& client) {
  auto message = std::get<v1::request>(found.action);
  auto problem = read_body(found.route, body, content_encoding, given);
  if (!problem)
    problem = json::read(given, message);
  if (!problem)
    return message;
  problem->nonce = nonce_to_echo(message);
  refuse(target, std::move(*problem), client);
  return std::nullopt;
}

caller caller_at(const exchange_ptr& client, const http_route& route, credential held) {
  return {[client, success = route.status](v1::reply reply) {
            client->respond(std::move(reply), success);
          },
          nullptr, std::move(held)};
}

void watch_for_hangup(const backend& target, const v1::request& message, caller& from,
                      exchange& client) {
  if (const auto when = hangup_check_for(message)) {
    from.connection = std::make_shared<waiter>();
    client.watch([&target, gone = from.connection] { target.front.disconnect(*gone); }, *when);
  }
}

void hand_over(const backend& target, v1::request message, const request& incoming,
               const exchange_ptr& client) {
  if (auto* wanted = std::get_if<v1::continue_session>(&message))
    return stream_session(target, std::move(*wanted), incoming, client);
  if (incoming.method == "GET" &&
      incoming.header("Accept").find("text/event-stream") != std::string_view::npos) {
    if (const auto* wanted = std::get_if<v1::list_events>(&message))
      return stream_events(target, *wanted, incoming, client);
    if (const auto* wanted = std::get_if<v1::read_output>(&message))
      return stream_output(target, *wanted, incoming, client);
  }
  if (incoming.is_upload || (spec_of(message).transfers && incoming.method == "GET"))
    return serve_transfer(target.front, std::move(message), incoming, client);
  auto from = caller_at(client, spec_of(message).route, incoming.credential);
  from.lends_thread = true;
  watch_for_hangup(target, message, from, *client);
  target.front.dispatch(std::move(message), std::move(from));
}

void serve(const backend& target, const endpoint& found, const request& incoming,
           json::fields given, const exchange_ptr& client) {
  if (const auto* own = std::get_if<page>(&found.action))
    return own->serve(target, incoming, client);
  if (auto problem = read_query(found.route, incoming.target, given))
    return refuse(target, std::move(*problem), *client);
  if (!found.route.body_field.empty() && !found.route.raw && incoming.body.size() >= large_body)
    return client->offload(
        [&target, &found, body = std::string{incoming.body},
         encoding = std::string{incoming.header("Content-Encoding")}, client,
         // A plain copy would be in the memory of this request, on the stack.
         in_target = json::fields{boost::json::object{given.typed, boost::json::storage_ptr{}},
                                  boost::json::object{given.textual, boost::json::storage_ptr{}}},
         held = incoming.credential] {
          if (auto message = read_request(target, found, body, encoding, in_target, *client))
            target.front.dispatch(std::move(*message), caller_at(client, found.route, held));
        });
  if (auto message = read_request(target, found, incoming.body, incoming.header("Content-Encoding"),
                                  std::move(given), *client))
    hand_over(target, std::move(*message), incoming, client);
}

/// Finds the request's route, and answers it or hands it to the service.
void route(const backend& target, request incoming, const exchange_ptr& client) {
  if (!is_origin_form(incoming.target))
    return refuse(
        target, errors::invalid_request("the URL is malformed; percent-encode its path and query"),
        *client);
  const auto path = incoming.target.substr(0, incoming.target.find('?'));
  const auto fits = [&](const endpoint& candidate) {
    return match(candidate.route.path, path, [](std::string_view, std::string_view) {});
  };
  // All routes of one path take a token, or none does.
  const auto all = endpoints();
  const auto first = std::ranges::find_if(all, fits);
  auto admitted = admit(incoming.origin(), bearer_in(incoming), target);
  if (const auto* held = std::get_if<credential>(&admitted)) {
    incoming.credential = *held;
    if (!client->admit_as(*held, held->tenant()))
      return refuse(target, too_many_connections(), *client);
  } else if (first == all.end() || first->takes_token) {
    return client->refuse(std::get<v1::problem>(std::move(admitted)));
  }
  std::array<unsigned char, 4096> stack;
  boost::json::monotonic_resource memory{stack.data(), stack.size()};
  std::vector<std::string_view> allowed;
  for (auto found = first; found != all.end(); found = std::find_if(found + 1, all.end(), fits)) {
    if (takes(found->route, incoming.method))
      return serve(target, *found, incoming, fields_in(found->route.path, path, &memory), client);
    allowed.push_back(found->route.method);
  }
  if (allowed.empty())
    return refuse(target, errors::not_found(fmt::format("there is no route {}", path)), *client);
  const auto methods = fmt::to_string(fmt::join(allowed, ", "));
  refuse(target, errors::method_not_allowed(fmt::format("{} takes {}", path, methods)), *client,
         fmt::format("Allow: {}\r\n", methods));
}

class api_handler final : public handler {
public:
  explicit api_handler(const backend& target) : target_{target} {}

  /// A file that is any longer goes to its sandbox as it comes.
  std::optional<std::uint64_t> most_gathered(const request& incoming) override {
    const auto path = incoming.target.substr(0, incoming.target.find('?'));
    const auto takes_files = [&](const endpoint& candidate) {
      const auto* blank = std::get_if<v1::request>(&candidate.action);
      return blank != nullptr && spec_of(*blank).transfers &&
             match(candidate.route.path, path, [](std::string_view, std::string_view) {});
    };
    if (incoming.method == "PUT" && std::ranges::any_of(endpoints(), takes_files))
      return std::uint64_t{1} << 20U;
    return std::nullopt;
  }

  void serve(request incoming, const exchange_ptr& client) override {
    route(target_, std::move(incoming), client);
  }

  response refusal_of(const request& incoming, const v1::problem& cause) override {
    target_.front.metrics()->refusals.add(cause.code);
    return render(cause, 0, incoming.target);
  }

private:
  const backend& target_;
};

} // namespace

std::shared_ptr<handler> make_api_handler(const backend& target) {
  return std::make_shared<api_handler>(target);
}

std::optional<hangup_check> hangup_check_for(const v1::request& message) {
  return std::visit(
      []<class Request>(const Request& body) -> std::optional<hangup_check> {
        constexpr auto effect = spec<Request>.on_hangup;
        if constexpr (can_end_wait<Request>)
          return body.wait_ms ? std::optional{hangup_check::at_once} : std::nullopt;
        else if constexpr (effect == hangup::cancels || effect == hangup::drops)
          return effect == hangup::cancels ? hangup_check::at_once : hangup_check::in_time;
        else
          return std::nullopt;
      },
      message);
}

caller on_server_thread(const exchange_ptr& client, credential held,
                        std::function<void(const v1::reply&)> handle) {
  return {[client, handle = std::move(handle)](v1::reply reply) {
            client->post([handle, reply = std::move(reply)] { handle(reply); });
          },
          nullptr, std::move(held)};
}

void refuse(const backend& target, v1::problem problem, exchange& client,
            std::string_view headers) {
  target.front.metrics()->refusals.add(problem.code);
  auto rendered = render(std::move(problem));
  rendered.headers += headers;
  client.respond(std::move(rendered));
}

} // namespace curfew::http
