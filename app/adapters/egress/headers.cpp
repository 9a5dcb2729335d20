#include "app/adapters/egress/headers.hpp"

#include "app/adapters/egress/streams.hpp"

#include <boost/algorithm/string.hpp>
#include <boost/beast/http/status.hpp>
#include <re2/re2.h>

namespace curfew::egress {
namespace {

bool is_any(const http::header_field& field, std::initializer_list<std::string_view> names) {
  return std::ranges::any_of(names, [&](std::string_view name) { return field.is(name); });
}

bool is_for_one_hop(const http::header_field& field) {
  return is_any(field, {"Connection", "Keep-Alive", "Proxy-Authorization", "Proxy-Connection", "TE",
                        "Trailer", "Transfer-Encoding", "Upgrade", "Content-Length"});
}

/// In lower case, with a comma between two.
std::string all_of(const http::message_head& head, std::string_view name) {
  std::string all;
  for (const auto& field : head.fields)
    if (field.is(name))
      all += (all.empty() ? "" : ",") + boost::to_lower_copy(field.value);
  return all;
}

} // namespace

request_target target_of(const http::request_reader& request,
                         const std::optional<destination>& known) {
  static const RE2 whole_url{"(?i)http://([^/?#]*)(.*)", RE2::Latin1};
  auto authority = all_of(request, "Host");
  auto path = request.target;
  if (request.method == "CONNECT" ||
      (known ? !path.starts_with('/')
             : !RE2::FullMatch(request.target, whole_url, &authority, &path)))
    throw refusal{refusal::malformed, known ? "a request's target must be a path"
                                            : "a proxy takes CONNECT, or a whole http:// URL"};
  const auto server = destination::parse(authority, known ? known->port : 80);
  if (known && server != known)
    throw refusal{refusal::forbidden,
                  fmt::format("a request to {} must have that as its Host", known->text())};
  if (!server)
    throw refusal{refusal::malformed, "the URL's host or port is malformed"};
  const bool has_port = authority.ends_with(fmt::format(":{}", server->port));
  return {*server, path.starts_with('/') ? path : '/' + path,
          has_port ? server->text() : server->host.text};
}

bool asks_for_websocket(const http::request_reader& request) {
  return request.upgrade() && request.is_done() && all_of(request, "Upgrade") == "websocket";
}

std::string head_for_server(const http::request_reader& request, const request_target& target,
                            substitution& secrets, const std::optional<std::string>& proxy_headers,
                            const v1::string_map& added) {
  const bool is_redacted = !secrets.answer.is_empty();
  auto head = fmt::format("{} {}{} HTTP/1.1\r\nHost: {}\r\n{}", request.method,
                          proxy_headers ? "http://" + target.authority : "", target.path,
                          target.authority, proxy_headers.value_or(""));
  std::vector<std::string> replaced;
  for (const auto& [name, value] : added)
    if (const auto filled = secrets.fill_in_rule(value);
        filled.find(secret_reference) == std::string::npos)
      head += fmt::format("{}: {}\r\n", replaced.emplace_back(name), filled);
  for (const auto& field : request.fields)
    if (!is_for_one_hop(field) && !field.is("Host") &&
        std::ranges::none_of(replaced, [&](const auto& name) { return field.is(name); }) &&
        !(is_redacted && is_any(field, {"Accept-Encoding", "Sec-WebSocket-Extensions"})))
      head += fmt::format("{}: {}\r\n", field.name, secrets.fill_in(field.name, field.value));
  if (is_redacted)
    head += "Accept-Encoding: identity\r\n";
  if (asks_for_websocket(request))
    head += "Connection: Upgrade\r\nUpgrade: websocket\r\n";
  if (request.chunked())
    head += "Transfer-Encoding: chunked\r\n";
  else if (const auto length = request.content_length())
    head += fmt::format("Content-Length: {}\r\n", *length);
  return head + "\r\n";
}

body_plan plan_for(const http::request_reader& request, const http::response_reader& response,
                   bool is_redacted) {
  body_plan plan{.keeps_alive = request.keep_alive() && request.version == 11};
  if (response.is_done() || (response.content_length() && !is_redacted))
    return plan;
  plan.keeps_length = false;
  plan.is_chunked = request.version == 11;
  const auto coding = all_of(response, "Content-Encoding");
  const auto transfer = all_of(response, "Transfer-Encoding");
  plan.is_decompressed = is_redacted && coding == "gzip";
  if ((is_redacted && !plan.is_decompressed && !coding.empty() && coding != "identity") ||
      (!transfer.empty() && transfer != "chunked"))
    throw refusal{refusal::unreachable, "the answer is compressed in a way that was not asked for"};
  return plan;
}

std::string head_for_client(const http::response_reader& response, const body_plan& plan,
                            redactor& hiding) {
  namespace beast = boost::beast::http;
  auto head = fmt::format("HTTP/1.1 {} {}\r\n", response.status,
                          std::string_view{obsolete_reason(beast::int_to_status(response.status))});
  for (const auto& field : response.fields)
    if (field.is("Content-Length")
            ? plan.keeps_length
            : !is_for_one_hop(field) && !(plan.is_decompressed && field.is("Content-Encoding")))
      head +=
          fmt::format("{}: {}\r\n", hiding.take(field.name, true), hiding.take(field.value, true));
  if (plan.is_chunked)
    head += "Transfer-Encoding: chunked\r\n";
  if (response.status == 101)
    head += "Connection: Upgrade\r\nUpgrade: websocket\r\n";
  else if (!plan.keeps_alive)
    head += "Connection: close\r\n";
  return head + "\r\n";
}

} // namespace curfew::egress
