#pragma once

#include "app/servers/http/routes.hpp"
#include "app/servers/http/target.hpp"

#include <boost/beast/http/basic_parser.hpp>

namespace curfew::http {

/// What is kept of a request. A connection uses one for all of its requests, so most allocate
/// nothing.
struct request_text {
  std::string method;
  std::string target;
  std::string body;
  std::string accept;
  std::string last_event_id;
  std::string authorization;
  std::string host;
  std::string origin;
  std::string fetch_site;
  std::string content_encoding;
  std::string mcp_version;
  std::string mcp_method;
  std::string mcp_name;
  bool expects_continue = false;
  bool old_protocol = false;

  [[nodiscard]] request view() const {
    return {method,        target,     body,    accept,     last_event_id,
            authorization, host,       origin,  fetch_site, content_encoding,
            mcp_version,   mcp_method, mcp_name};
  }
};

/// Reads one request. Of a repeated header the first counts.
class request_parser final : public boost::beast::http::basic_parser<true> {
public:
  explicit request_parser(request_text& target) : text_{target} {
    for (auto* part :
         {&text_.method, &text_.target, &text_.body, &text_.accept, &text_.last_event_id,
          &text_.authorization, &text_.host, &text_.origin, &text_.fetch_site,
          &text_.content_encoding, &text_.mcp_version, &text_.mcp_method, &text_.mcp_name})
      part->clear();
    text_.expects_continue = false;
  }

  /// Whether the body is a file that is too long to be gathered. Such a one has no limit.
  [[nodiscard]] bool is_upload() const {
    return may_upload_ && is_header_done() && !is_done() &&
           std::max<std::uint64_t>(content_length().value_or(0), text_.body.size()) > max_gathered;
  }

private:
  static constexpr std::uint64_t max_gathered = std::uint64_t{1} << 20U;

  using error_code = boost::system::error_code;
  using field = boost::beast::http::field;
  using string_view = boost::beast::string_view;

  void on_request_impl(boost::beast::http::verb, string_view method, string_view target,
                       int version, error_code&) override {
    text_.method = method;
    // Set first, so that it overrides the Host header.
    const auto [host, path_and_query] = split_target(target);
    text_.host = host;
    append_origin_form(text_.target, path_and_query);
    text_.old_protocol = version < 11;
    may_upload_ = takes_uploads(text_.method, text_.target);
    if (may_upload_)
      body_limit(UINT64_MAX);
  }

  void on_field_impl(field known, string_view name, string_view value, error_code&) override {
    if (is_header_done())
      return;
    if (known == field::expect)
      text_.expects_continue = boost::beast::iequals(value, "100-continue");
    else if (auto* kept = place_of(known, name); kept != nullptr && kept->empty())
      *kept = value;
  }

  std::string* place_of(field known, string_view name) {
    switch (known) {
    case field::accept:
      return &text_.accept;
    case field::authorization:
      return &text_.authorization;
    case field::content_encoding:
      return &text_.content_encoding;
    case field::host:
      return &text_.host;
    case field::origin:
      return &text_.origin;
    default:
      for (const auto& [wanted, place] :
           {std::pair{string_view{"Last-Event-ID"}, &text_.last_event_id},
            {"Sec-Fetch-Site", &text_.fetch_site},
            {"MCP-Protocol-Version", &text_.mcp_version},
            {"Mcp-Method", &text_.mcp_method},
            {"Mcp-Name", &text_.mcp_name}})
        if (boost::beast::iequals(name, wanted))
          return place;
      return nullptr;
    }
  }

  std::size_t on_body_impl(string_view part, error_code&) override {
    text_.body += part;
    return part.size();
  }

  std::size_t on_chunk_body_impl(std::uint64_t, string_view part, error_code& error) override {
    return on_body_impl(part, error);
  }

  void on_body_init_impl(const boost::optional<std::uint64_t>& length, error_code&) override {
    if (!is_upload())
      text_.body.reserve(length.value_or(0));
  }

  void on_response_impl(int, string_view, int, error_code&) override {}
  void on_header_impl(error_code&) override {}
  void on_chunk_header_impl(std::uint64_t, string_view, error_code&) override {}
  void on_finish_impl(error_code&) override {}

  request_text& text_;
  bool may_upload_ = false;
};

} // namespace curfew::http
