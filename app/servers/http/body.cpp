#include "app/servers/http/body.hpp"

#include "app/formats/text/trim.hpp"
#include "messages/errors.hpp"

#include <boost/algorithm/string/predicate.hpp>
#include <boost/json/parse.hpp>
#include <fmt/format.h>

namespace curfew::http {
namespace {

/// Some clients put a charset into the header, which does no harm.
std::optional<std::string_view> compression_in(std::string_view content_encoding) {
  for (const std::string_view name : {"gzip", "deflate", "br", "zstd", "compress"})
    if (!content_encoding.empty() && boost::icontains(content_encoding, name))
      return name;
  return std::nullopt;
}

v1::problem compressed_with(std::string_view name) {
  return errors::invalid_field(
      "body",
      fmt::format("is compressed with {}; send it uncompressed, without a Content-Encoding", name));
}

/// The parser's own words for a body that is not text at all would be "syntax error".
v1::problem explain_bad_json(std::string_view body, std::string_view content_encoding,
                             const boost::json::error_code& error) {
  if (const auto name = compression_in(content_encoding))
    return compressed_with(*name);
  if (body.starts_with("\x1F\x8B"))
    return compressed_with("gzip");
  if (body.starts_with("\x28\xB5\x2F\xFD"))
    return compressed_with("zstd");
  if (body.substr(0, 4).find('\0') != std::string_view::npos)
    return errors::invalid_field("body", "is UTF-16 or binary; send JSON in UTF-8");
  return errors::invalid_field("body", "is not valid JSON: " + error.message());
}

} // namespace

std::optional<v1::problem> read_body(const http_route& route, std::string_view body,
                                     std::string_view content_encoding, json::fields& given) {
  if (route.raw) {
    if (const auto name = compression_in(content_encoding))
      return compressed_with(*name);
    given.typed[route.body_field] = body;
    return std::nullopt;
  }
  body = without_byte_order_mark(body);
  if (body.find_first_not_of(" \t\r\n") == std::string_view::npos)
    return std::nullopt;
  boost::json::error_code error;
  auto document = boost::json::parse(body, error, given.typed.storage());
  if (error)
    return explain_bad_json(body, content_encoding, error);
  if (!route.body_field.empty())
    given.typed[route.body_field] = std::move(document);
  else if (!document.is_object())
    return errors::invalid_field("body", "must be a JSON object");
  else if (given.typed.empty())
    given.typed = std::move(document.get_object());
  else
    given.typed.insert(document.get_object().begin(), document.get_object().end());
  return std::nullopt;
}

} // namespace curfew::http
