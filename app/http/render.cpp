#include "app/http/exchange.hpp"
#include "app/json/write.hpp"

#include <fmt/format.h>

namespace curfew::http {

unsigned status_of(const v1::reply& reply) {
  if (const auto* problem = std::get_if<v1::problem>(&reply))
    return static_cast<unsigned>(problem->status);
  if (const auto* created = std::get_if<v1::created_session>(&reply))
    return created->repeated ? 200 : 201;
  if (std::holds_alternative<v1::operation>(reply) || std::holds_alternative<v1::resource>(reply))
    return 201;
  return std::holds_alternative<v1::done>(reply) ? 204 : 200;
}

response render(const v1::reply& reply, std::string_view target) {
  if (std::holds_alternative<v1::done>(reply))
    return {status_of(reply)};
  if (const auto* file = std::get_if<v1::file_content>(&reply))
    return {200, "application/octet-stream", file->content, "X-Content-Type-Options: nosniff\r\n"};
  response result{status_of(reply), "application/json", json::write(reply) + '\n'};
  if (const auto* problem = std::get_if<v1::problem>(&reply)) {
    result.content_type = "application/problem+json";
    if (const auto wait = problem->retry_after_ms)
      result.headers = fmt::format("Retry-After: {}\r\n",
                                   std::chrono::ceil<std::chrono::seconds>(*wait).count());
    if (problem->status == 401)
      result.headers = "WWW-Authenticate: Bearer\r\n";
    if (problem->leader)
      result.headers = fmt::format("Location: {}{}\r\n", *problem->leader, target);
  } else if (const auto* created = std::get_if<v1::created_session>(&reply)) {
    result.headers = fmt::format("Location: /v1/sessions/{}\r\n", created->session.id);
  }
  return result;
}

} // namespace curfew::http
