#include "app/servers/preview/headers.hpp"

#include "app/formats/text/trim.hpp"
#include "messages/errors.hpp"

#include <boost/algorithm/string/predicate.hpp>
#include <boost/beast/http/status.hpp>
#include <fmt/format.h>

namespace curfew::preview {
namespace {

bool is_among(const http::header_field& field, std::initializer_list<std::string_view> names) {
  return std::ranges::any_of(names, [&](std::string_view name) { return field.is(name); });
}

/// Those that are about one connection, or about the framing.
bool is_for_one_hop(const http::header_field& field) {
  return is_among(field, {"Connection", "Keep-Alive", "Proxy-Connection", "Proxy-Authorization",
                          "TE", "Trailer", "Transfer-Encoding", "Content-Length", "Expect"});
}

/// So that it goes to this preview alone.
std::string without_domain(std::string_view cookie) {
  std::string kept{cookie.substr(0, cookie.find(';'))};
  for (auto start = kept.size(); start < cookie.size();) {
    const auto attribute = cookie.substr(start, cookie.find(';', start + 1) - start);
    if (!boost::iequals(trim(attribute.substr(1, attribute.find('=') - 1)), "Domain"))
      kept += attribute;
    start += attribute.size();
  }
  return kept;
}

void add_field(std::string& header, std::string_view name, std::string_view value) {
  header.append(name).append(": ").append(value).append("\r\n");
}

} // namespace

std::string header_for_sandbox(const http::request_reader& request, const visitor& from) {
  auto header = fmt::format("{} {} HTTP/1.1\r\n", request.method, request.target);
  for (const auto& field : request.fields) {
    const auto last_word = trim(std::string_view{field.value}.substr(field.value.rfind(' ') + 1));
    if (!is_for_one_hop(field) && !is_among(field, {"X-Forwarded-Host", "X-Forwarded-Proto"}) &&
        !from.is_token(last_word))
      add_field(header, field.name, field.value);
  }
  add_field(header, "X-Forwarded-For", from.address);
  add_field(header, "X-Forwarded-Host", request.field("Host"));
  add_field(header, "X-Forwarded-Proto", from.scheme);
  if (request.chunked())
    add_field(header, "Transfer-Encoding", "chunked");
  else if (const auto length = request.content_length())
    add_field(header, "Content-Length", std::to_string(*length));
  add_field(header, "Connection", request.upgrade() ? "Upgrade" : "close");
  return header + "\r\n";
}

std::string with_host(const std::string& header, std::string_view host,
                      std::string_view own_origin) {
  std::string result;
  for (std::size_t start = 0, end = 0; start < header.size(); start = end + 2) {
    end = header.find("\r\n", start);
    const auto line = std::string_view{header}.substr(start, end - start);
    if (boost::istarts_with(line, "Host: "))
      add_field(result, "Host", host);
    else if (boost::iequals(line, fmt::format("Origin: {}", own_origin)))
      add_field(result, "Origin", fmt::format("http://{}", host));
    else
      result.append(line).append("\r\n");
  }
  return result;
}

bool mend_line_ends(std::string& input) {
  constexpr auto without_reason = std::string_view{"HTTP/1.1 200"}.size();
  if (input.find_first_of("\r\n") == without_reason)
    input.insert(without_reason, 1, ' ');
  std::size_t start = 0;
  for (auto end = input.find('\n'); end != std::string::npos; end = input.find('\n', start)) {
    if (end == start || input[end - 1] != '\r')
      input.insert(end++, 1, '\r');
    if (end == start + 1)
      return true;
    start = end + 1;
  }
  return false;
}

http::stream_head head_for_browser(const http::response_reader& response) {
  std::string header;
  for (const auto& field : response.fields)
    if (field.is("Set-Cookie"))
      add_field(header, field.name, without_domain(field.value));
    // These would reach past the preview's own origin, or command a proxy in front.
    else if (!is_for_one_hop(field) && !boost::istarts_with(field.name, "X-Accel-") &&
             !is_among(field, {"Clear-Site-Data", "Referrer-Policy", "Origin-Agent-Cluster"}))
      add_field(header, field.name, field.value);
  // The URL is a secret, and `document.domain` must not join two previews.
  header += "Referrer-Policy: same-origin\r\nOrigin-Agent-Cluster: ?1\r\n";
  const auto length = response.content_length();
  if (length)
    add_field(header, "Content-Length", std::to_string(*length));
  return {static_cast<unsigned>(response.status), header, length || response.is_done()};
}

} // namespace curfew::preview
