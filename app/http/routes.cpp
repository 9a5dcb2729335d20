#include "app/http/routes.hpp"

#include "actors/dispatch/inspection.hpp"
#include "app/http/access.hpp"
#include "app/http/endpoints.hpp"
#include "app/http/streams.hpp"
#include "app/json/read.hpp"
#include "app/text/trim.hpp"
#include "messages/errors.hpp"

#include <boost/json/monotonic_resource.hpp>
#include <boost/json/parse.hpp>
#include <boost/url/parse.hpp>
#include <boost/url/rfc/unreserved_chars.hpp>
#include <fmt/format.h>

namespace curfew::http {
namespace {

/// A body takes about a millisecond to parse for each of these.
constexpr std::size_t large_body = std::size_t{128} << 10U;

/// HEAD is a GET without its body. It must not open a stream, which would take a session over.
bool takes(const endpoint& candidate, std::string_view method) {
  return method == "HEAD"
             ? candidate.method == "GET" && !candidate.path.ends_with("/stream") &&
                   !candidate.path.ends_with("/snapshot") && !candidate.path.ends_with("/backup")
             : candidate.method == method;
}

/// Most targets are a plain path, which needs no parser.
bool is_well_formed(std::string_view target) {
  constexpr auto plain = boost::urls::unreserved_chars + '/';
  return (target.starts_with('/') && std::ranges::all_of(target, plain)) ||
         boost::urls::parse_origin_form(target);
}

/// Removes and returns the first segment, with its leading slash.
std::string_view take_segment(std::string_view& path) {
  const auto segment = path.substr(0, path.find('/', 1));
  path.remove_prefix(segment.size());
  return segment;
}

/// The fields in the path, or nothing if it does not fit the pattern.
std::optional<boost::json::object> match(std::string_view pattern, std::string_view path,
                                         const boost::json::storage_ptr& memory) {
  boost::json::object captured{memory};
  while (!pattern.empty() && !path.empty()) {
    const auto wanted = take_segment(pattern);
    const auto found = take_segment(path);
    if (wanted.starts_with("/{") && found.size() > 1)
      captured.emplace(wanted.substr(2, wanted.size() - 3),
                       found.find('%') == std::string_view::npos
                           ? boost::json::string{found.substr(1), memory}
                           : boost::json::string{
                                 boost::urls::pct_string_view{found.substr(1)}.decode(), memory});
    else if (wanted != found)
      return std::nullopt;
  }
  return pattern.empty() && path.empty() ? std::optional{std::move(captured)} : std::nullopt;
}

std::optional<v1::problem> read_query(const endpoint& found, std::string_view target,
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
    if (!given.textual.emplace(name, text).second)
      return errors::invalid_field(name, "is given twice");
  }
  return std::nullopt;
}

std::optional<v1::problem> read_body(const endpoint& found, std::string_view body,
                                     json::fields& given) {
  if (found.raw) {
    given.typed[found.body_field] = body;
    return std::nullopt;
  }
  body = without_byte_order_mark(body);
  if (body.find_first_not_of(" \t\r\n") == std::string_view::npos)
    return std::nullopt;
  boost::json::error_code error;
  auto document = boost::json::parse(body, error, given.typed.storage());
  if (error)
    return errors::invalid_field("body", "is not valid JSON: " + error.message());
  if (!found.body_field.empty())
    given.typed[found.body_field] = std::move(document);
  else if (document.is_object())
    given.typed = std::move(document.get_object());
  else
    return errors::invalid_field("body", "must be a JSON object");
  return std::nullopt;
}

/// Nothing if the client has been refused.
std::optional<v1::request> read_request(backend& target, const endpoint& found,
                                        std::string_view body, json::fields given,
                                        exchange& client) {
  auto message = std::get<v1::request>(found.action);
  auto problem = read_body(found, body, given);
  if (!problem)
    problem = json::read(given, message);
  if (!problem)
    return message;
  refuse(target, std::move(*problem), client);
  return std::nullopt;
}

caller caller_at(const exchange_ptr& client, restriction held) {
  return {[client](v1::reply reply) { client->respond(std::move(reply)); }, nullptr,
          std::move(held)};
}

void hand_over(backend& target, v1::request message, const request& incoming,
               const exchange_ptr& client) {
  if (auto* wanted = std::get_if<v1::continue_session>(&message))
    return stream_session(target, std::move(*wanted), incoming, client);
  if (const auto* wanted = std::get_if<v1::list_events>(&message);
      wanted != nullptr && incoming.method == "GET" &&
      incoming.accept.find("text/event-stream") != std::string_view::npos)
    return stream_events(target, *wanted, incoming, client);
  auto from = caller_at(client, incoming.restriction);
  from.lends_thread = true;
  const auto* lease = std::get_if<v1::acquire_lease>(&message);
  if (const bool waits = (lease != nullptr && lease->wait_ms) || holds_any<v1::exec>(message);
      waits || is_query(message) || holds_any<v1::list_events>(message)) {
    from.connection = std::make_shared<waiter>();
    client->watch([&target, gone = from.connection] { target.front.disconnect(*gone); },
                  waits ? vigilance::at_once : vigilance::in_time);
  }
  target.front.dispatch(std::move(message), std::move(from));
}

void serve(backend& target, const endpoint& found, const request& incoming, json::fields given,
           const exchange_ptr& client) {
  if (const auto* own = std::get_if<page>(&found.action))
    return own->serve(target, incoming, client);
  if (auto problem = read_query(found, incoming.target, given))
    return refuse(target, std::move(*problem), *client);
  if (!found.body_field.empty() && incoming.body.size() >= large_body)
    return client->offload(
        [&target, &found, body = std::string{incoming.body}, client,
         // A plain copy would be in the memory of this request, on the stack.
         textual = boost::json::object{given.textual, boost::json::storage_ptr{}},
         held = incoming.restriction] {
          if (auto message = read_request(target, found, body, {.textual = textual}, *client))
            target.front.dispatch(std::move(*message), caller_at(client, held));
        });
  if (auto message = read_request(target, found, incoming.body, std::move(given), *client))
    hand_over(target, std::move(*message), incoming, client);
}

} // namespace

void route(backend& target, request incoming, const exchange_ptr& client) {
  if (!is_well_formed(incoming.target))
    return refuse(
        target, errors::invalid_request("the URL is malformed; percent-encode its path and query"),
        *client);
  const auto path = incoming.target.substr(0, incoming.target.find('?'));
  if (!is_open_to_all(path)) {
    auto admitted = admit(incoming, target.tokens.load());
    if (auto* refusal = std::get_if<v1::problem>(&admitted))
      return refuse(target, std::move(*refusal), *client);
    incoming.restriction = std::get<restriction>(std::move(admitted));
  }
  std::array<unsigned char, 4096> stack;
  boost::json::monotonic_resource memory{stack.data(), stack.size()};
  std::vector<std::string_view> allowed;
  for (const auto& candidate : endpoints())
    if (auto captured = match(candidate.path, path, &memory)) {
      if (takes(candidate, incoming.method))
        return serve(target, candidate, incoming,
                     {boost::json::object{&memory}, std::move(*captured)}, client);
      allowed.push_back(candidate.method);
    }
  if (allowed.empty())
    return refuse(target, errors::not_found(fmt::format("there is no route {}", path)), *client);
  const auto methods = fmt::to_string(fmt::join(allowed, ", "));
  refuse(target, errors::method_not_allowed(fmt::format("{} takes {}", path, methods)), *client,
         fmt::format("Allow: {}\r\n", methods));
}

caller on_server_thread(const exchange_ptr& client, restriction held,
                        std::function<void(const v1::reply&)> handle) {
  return {[client, handle = std::move(handle)](v1::reply reply) {
            client->post([handle, reply = std::move(reply)] { handle(reply); });
          },
          nullptr, std::move(held)};
}

void refuse(backend& target, v1::problem problem, exchange& client, std::string_view headers) {
  target.front.metrics()->refused(problem.code);
  auto rendered = render(std::move(problem));
  rendered.headers += headers;
  client.respond(std::move(rendered));
}

} // namespace curfew::http
