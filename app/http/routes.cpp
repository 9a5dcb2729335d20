#include "app/http/routes.hpp"

#include "actors/dispatch/inspection.hpp"
#include "app/http/access.hpp"
#include "app/http/snapshot_stream.hpp"
#include "app/http/streams.hpp"
#include "app/json/read.hpp"
#include "app/text/text_file.hpp"
#include "messages/errors.hpp"

#include <boost/json/parse.hpp>
#include <boost/url/parse.hpp>
#include <fmt/format.h>

namespace curfew::http {
namespace {

void health(backend&, const request&, const exchange_ptr& client) {
  client->respond(response{200, "text/plain", "ok\n"});
}

void readiness(backend& target, const request&, const exchange_ptr& client) {
  const auto cause = target.front.unready();
  client->respond(
      response{cause ? 503U : 200U, "text/plain", fmt::format("{}\n", cause.value_or("ok"))});
}

void prometheus_text(backend& target, const request& incoming, const exchange_ptr& client) {
  if (incoming.restriction)
    return refuse(target, errors::forbidden("the metrics take an admin's token"), *client);
  client->respond(
      response{200, "text/plain; version=0.0.4; charset=utf-8", target.front.render_metrics()});
}

/// A body takes about a millisecond to parse for each of these.
constexpr std::size_t large_body = std::size_t{128} << 10U;

struct endpoint {
  std::string_view method;
  /// A segment in braces stands for the request's field of that name.
  std::string_view path;
  /// The request to fill in, or a page that needs none.
  std::variant<v1::request, void (*)(backend&, const request&, const exchange_ptr&)> action;
  /// The field that the whole body is, if it is not an object of fields.
  std::string_view body_field;
  /// The body is bytes and not JSON, so the other fields come in the query.
  bool raw = false;
};

const auto& endpoints() {
  static const auto all = std::to_array<endpoint>({
      {"POST", "/v1/sessions/{session_id}/signals", v1::write_signals{}, "signals"},
      {"GET", "/v1/sessions/{session_id}/signals", v1::list_signals{}},
      {"POST", "/v1/sessions/{session_id}/touch", v1::touch{}},
      {"POST", "/v1/sessions/{session_id}/keepalive", v1::keepalive{}},
      {"POST", "/v1/sessions/{session_id}/operations", v1::start_operation{}},
      {"DELETE", "/v1/sessions/{session_id}/operations/{operation_id}", v1::end_operation{}},
      {"GET", "/v1/sessions/{session_id}/stream", v1::continue_session{}},
      {"POST", "/v1/sessions/{session_id}/resources", v1::attach_resource{}},
      {"DELETE", "/v1/sessions/{session_id}/resources", v1::detach_resource{}},
      {"POST", "/v1/sessions/{session_id}/exec", v1::exec{}},
      {"GET", "/v1/sessions/{session_id}/file", v1::read_file{}},
      {"PUT", "/v1/sessions/{session_id}/file", v1::write_file{}, "content", true},
      {"GET", "/v1/sessions/{session_id}/dir", v1::list_directory{}},
      {"GET", "/v1/sessions/{session_id}/stat", v1::stat_path{}},
      {"GET", "/v1/sessions/{session_id}", v1::get_session{}},
      {"DELETE", "/v1/sessions/{session_id}", v1::close_session{}},
      {"POST", "/v1/sessions", v1::create_session{}},
      {"GET", "/v1/sessions", v1::list_sessions{}},
      {"POST", "/v1/leases/acquire", v1::acquire_lease{}},
      {"POST", "/v1/leases/renew", v1::renew_lease{}},
      {"POST", "/v1/leases/release", v1::release_lease{}},
      {"GET", "/v1/leases", v1::get_lease{}},
      {"PUT", "/v1/decisions/{txn_id}", v1::put_decision{}},
      {"GET", "/v1/decisions/{txn_id}", v1::get_decision{}},
      {"POST", "/v1/search", v1::search{}},
      {"POST", "/v1/retrieve", v1::retrieve{}},
      {"POST", "/v1/signals", v1::record_signals{}, "signals"},
      {"POST", "/v1/items", v1::put_items{}, "items"},
      {"GET", "/v1/items/{id}", v1::get_item{}},
      {"DELETE", "/v1/items/{id}", v1::delete_item{}},
      {"GET", "/v1/items/{id}/signals", v1::get_item_signals{}},
      {"GET", "/v1/users/{user_id}/preference", v1::get_preference{}},
      {"GET", "/v1/events", v1::list_events{}},
      {"GET", "/v1/cleanups", v1::list_cleanups{}},
      {"POST", "/v1/cleanups/retry", v1::retry_cleanup{}},
      {"POST", "/v1/cleanups/abandon", v1::abandon_cleanup{}},
      {"GET", "/v1/status", v1::get_status{}},
      {"GET", "/v1/backup", stream_backup},
      {"GET", "/v1/cluster/snapshot", stream_snapshot},
      {"GET", "/healthz", health},
      {"GET", "/readyz", readiness},
      {"GET", "/metrics", prometheus_text},
  });
  return all;
}

/// HEAD is a GET without its body. It must not open a stream, which would take a session over.
bool takes(const endpoint& candidate, std::string_view method) {
  return method == "HEAD"
             ? candidate.method == "GET" && !candidate.path.ends_with("/stream") &&
                   !candidate.path.ends_with("/snapshot") && !candidate.path.ends_with("/backup")
             : candidate.method == method;
}

/// Probes tell nothing, and a peer shows the cluster's own secret.
bool is_open_to_all(std::string_view path) {
  return path == "/healthz" || path == "/readyz" || path == "/v1/cluster/snapshot";
}

/// Removes and returns the first segment, with its leading slash.
std::string_view take_segment(std::string_view& path) {
  const auto segment = path.substr(0, path.find('/', 1));
  path.remove_prefix(segment.size());
  return segment;
}

/// The fields in the path, or nothing if it does not fit the pattern.
std::optional<boost::json::object> match(std::string_view pattern, std::string_view path) {
  boost::json::object captured;
  while (!pattern.empty() && !path.empty()) {
    const auto wanted = take_segment(pattern);
    const auto found = take_segment(path);
    if (wanted.starts_with("/{") && found.size() > 1)
      captured[wanted.substr(2, wanted.size() - 3)] =
          boost::urls::pct_string_view{found.substr(1)}.decode();
    else if (wanted != found)
      return std::nullopt;
  }
  return pattern.empty() && path.empty() ? std::optional{std::move(captured)} : std::nullopt;
}

std::optional<v1::problem> read_query(const endpoint& found, const boost::urls::url_view& url,
                                      json::fields& given) {
  const boost::urls::encoding_opts form{/*space_as_plus=*/true};
  for (const auto parameter : url.encoded_params()) {
    const auto name = parameter.key.decode(form);
    const auto text = parameter.value.decode(form);
    if (name.empty() && text.empty())
      continue;
    if (!is_utf8(name))
      return errors::invalid_request("the name of a query parameter is not UTF-8");
    if (!found.raw && (found.method == "POST" || found.method == "PUT"))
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
  auto document = boost::json::parse(body, error);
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
  const auto* lease = std::get_if<v1::acquire_lease>(&message);
  if (const bool waits = (lease != nullptr && lease->wait_ms) || holds_any<v1::exec>(message);
      waits || is_query(message) || holds_any<v1::list_events>(message)) {
    from.connection = std::make_shared<waiter>();
    client->watch([&target, gone = from.connection] { target.front.disconnect(*gone); },
                  waits ? vigilance::at_once : vigilance::in_time);
  }
  target.front.dispatch(std::move(message), std::move(from));
}

void serve(backend& target, const endpoint& found, const boost::urls::url_view& url,
           const request& incoming, json::fields given, const exchange_ptr& client) {
  if (const auto* page = std::get_if<1>(&found.action))
    return (*page)(target, incoming, client);
  if (auto problem = read_query(found, url, given))
    return refuse(target, std::move(*problem), *client);
  if (!found.body_field.empty() && incoming.body.size() >= large_body)
    return client->offload([&target, &found, body = std::string{incoming.body}, given, client,
                            held = incoming.restriction] {
      if (auto message = read_request(target, found, body, given, *client))
        target.front.dispatch(std::move(*message), caller_at(client, held));
    });
  if (auto message = read_request(target, found, incoming.body, std::move(given), *client))
    hand_over(target, std::move(*message), incoming, client);
}

} // namespace

void route(backend& target, request incoming, const exchange_ptr& client) {
  const auto url = boost::urls::parse_origin_form(incoming.target);
  if (!url)
    return refuse(
        target, errors::invalid_request("the URL is malformed; percent-encode its path and query"),
        *client);
  const std::string_view path = url->encoded_path();
  if (!is_open_to_all(path)) {
    auto admitted = admit(incoming, target.tokens.load());
    if (auto* refusal = std::get_if<v1::problem>(&admitted))
      return refuse(target, std::move(*refusal), *client);
    incoming.restriction = std::get<restriction>(std::move(admitted));
  }
  std::vector<std::string_view> allowed;
  for (const auto& candidate : endpoints())
    if (auto captured = match(candidate.path, path)) {
      if (takes(candidate, incoming.method))
        return serve(target, candidate, *url, incoming, {.textual = std::move(*captured)}, client);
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
