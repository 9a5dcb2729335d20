#include "app/servers/http/pages.hpp"

#include "app/servers/dashboard/files.hpp"
#include "app/servers/http/openapi.hpp"
#include "app/servers/http/routes.hpp"
#include "messages/errors.hpp"

#include <fmt/format.h>

namespace curfew::http {
namespace {

/// No script but ours runs, no text becomes markup, and no other site frames the buttons. The
/// terminal writes styles of its own.
constexpr std::string_view dashboard_headers =
    "Content-Security-Policy: default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for "
    "'script'\r\n"
    "X-Content-Type-Options: nosniff\r\n"
    "Referrer-Policy: no-referrer\r\n"
    "Cache-Control: no-cache\r\n";

std::string_view content_type_of(std::string_view file) {
  if (file.ends_with(".js"))
    return "text/javascript; charset=utf-8";
  if (file.ends_with(".css"))
    return "text/css; charset=utf-8";
  return file.ends_with(".svg") ? "image/svg+xml" : "text/html; charset=utf-8";
}

} // namespace

void health(const backend&, const request&, const exchange_ptr& client) {
  client->respond(response{200, "text/plain", "ok\n"});
}

void readiness(const backend& target, const request&, const exchange_ptr& client) {
  const auto cause = target.front.unready();
  client->respond(
      response{cause ? 503U : 200U, "text/plain", fmt::format("{}\n", cause.value_or("ok"))});
}

void leadership(const backend& target, const request&, const exchange_ptr& client) {
  client->respond(target.front.leads() ? response{200, "text/plain", "ok\n"}
                                       : response{503, "text/plain", "not_leader\n"});
}

void prometheus_text(const backend& target, const request& incoming, const exchange_ptr& client) {
  if (incoming.credential.restriction() != nullptr)
    return refuse(target, errors::forbidden("the metrics take an admin's token"), *client);
  client->respond(
      response{200, "text/plain; version=0.0.4; charset=utf-8", target.front.render_metrics()});
}

void api_description(const backend&, const request&, const exchange_ptr& client) {
  static const auto document = openapi_document();
  client->respond(response{200, "application/json", document});
}

void dashboard_file(const backend& target, const request& incoming, const exchange_ptr& client) {
  const auto path = incoming.target.substr(0, incoming.target.find('?'));
  const auto name = path == "/" ? "index.html" : path.substr(path.rfind('/') + 1);
  const auto content = dashboard::file(name);
  if (!content)
    return refuse(target, errors::not_found("the dashboard has no such file"), *client);
  client->respond(
      response{200, content_type_of(name), std::string{*content}, std::string{dashboard_headers}});
}

} // namespace curfew::http
