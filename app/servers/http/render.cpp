#include "app/formats/json/write.hpp"
#include "app/servers/http/exchange.hpp"

#include <fmt/format.h>

namespace curfew::http {

response render(const v1::reply& reply, unsigned success, std::string_view target) {
  if (std::holds_alternative<v1::done>(reply))
    return {success};
  if (const auto* file = std::get_if<v1::file_content>(&reply))
    return {success, v1::file_content::media_type, file->content,
            "X-Content-Type-Options: nosniff\r\n"};
  if (const auto* archive = std::get_if<v1::archive_content>(&reply))
    return {success, v1::archive_content::media_type, archive->content,
            "X-Content-Type-Options: nosniff\r\n"};
  response result{success, "application/json", json::write(reply) + '\n'};
  if (const auto* problem = std::get_if<v1::problem>(&reply)) {
    result.status = static_cast<unsigned>(problem->status);
    result.content_type = "application/problem+json";
    if (const auto wait = problem->retry_after_ms)
      result.headers = fmt::format("Retry-After: {}\r\n",
                                   std::chrono::ceil<std::chrono::seconds>(*wait).count());
    if (problem->status == 401)
      result.headers = "WWW-Authenticate: Bearer\r\n";
    if (problem->leader)
      result.headers = fmt::format("Location: {}{}\r\n", *problem->leader, target);
  } else if (const auto* created = std::get_if<v1::created_session>(&reply)) {
    result.status = created->repeated ? 200 : success;
    result.headers = fmt::format("Location: /v1/sessions/{}\r\n", created->session.id);
  }
  return result;
}

} // namespace curfew::http
