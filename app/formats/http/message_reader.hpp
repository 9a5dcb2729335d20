#pragma once

#include "messages/errors.hpp"

#include <boost/beast/http/basic_parser.hpp>
#include <fmt/format.h>

#include <algorithm>
#include <string>
#include <vector>

namespace curfew::http {

constexpr std::uint32_t max_header_size = std::uint32_t{64} << 10U;

/// What a parser's `error` comes to, with so many bytes `unused`. Beast would wait without a bound
/// for the end of a chunk's size line, or of a trailer.
inline boost::system::error_code fault_in(boost::system::error_code error, std::size_t unused) {
  if (error != boost::beast::http::error::need_more)
    return error;
  return unused > max_header_size ? boost::beast::http::error::header_limit
                                  : boost::system::error_code{};
}

inline v1::problem refusal_for(boost::system::error_code fault) {
  if (fault == boost::beast::http::error::header_limit)
    return errors::too_large(fmt::format("headers may hold at most {} bytes", max_header_size));
  return errors::invalid_request("this is not HTTP/1.1: " + fault.message());
}

struct header_field {
  std::string name;
  std::string value;

  [[nodiscard]] bool is(std::string_view other) const { return boost::beast::iequals(name, other); }
};

struct message_head {
  /// The first of that name, or else empty.
  [[nodiscard]] std::string_view field(std::string_view name) const {
    const auto found = std::ranges::find_if(fields, [&](const auto& one) { return one.is(name); });
    return found == fields.end() ? std::string_view{} : found->value;
  }

  std::string method;
  std::string target;
  int status = 0;
  /// 11 for HTTP/1.1.
  int version = 11;
  std::vector<header_field> fields;
};

/// Reads one HTTP/1.1 message from bytes that are cut anywhere.
template <bool IsRequest>
class message_reader final : public boost::beast::http::basic_parser<IsRequest>,
                             public message_head {
public:
  message_reader() {
    this->header_limit(max_header_size);
    this->body_limit(UINT64_MAX);
  }

  /// Takes from `input` what it can use, and stops behind the header once. Throws
  /// `boost::system::system_error`.
  void take(std::string& input) {
    const bool had_header = this->is_header_done();
    std::size_t used = 0;
    error_code error;
    while (!error && used < input.size() && !this->is_done() &&
           had_header == this->is_header_done())
      used += this->put(boost::asio::buffer(input) + used, error);
    input.erase(0, used);
    // Beast's limit is for each piece.
    if (header_bytes_ += had_header ? 0 : used; header_bytes_ > max_header_size)
      error = boost::beast::http::error::header_limit;
    if (const auto fault = fault_in(error, input.size()))
      throw boost::system::system_error{fault};
  }

  /// The other side has closed. Throws unless that ends the message.
  void take_end() {
    error_code error = boost::beast::http::error::end_of_stream;
    if (this->is_header_done())
      this->put_eof(error);
    if (error)
      throw boost::system::system_error{error};
  }

  /// Without the framing of chunks. The caller may take it away as it grows.
  std::string body;

private:
  using error_code = boost::system::error_code;
  using string_view = boost::beast::string_view;

  void on_request_impl(boost::beast::http::verb, string_view verb, string_view path, int number,
                       error_code&) override {
    method = verb;
    target = path;
    fields.reserve(8);
    version = number;
  }

  void on_response_impl(int code, string_view, int number, error_code&) override {
    status = code;
    version = number;
  }

  void on_field_impl(boost::beast::http::field, string_view name, string_view value,
                     error_code&) override {
    if (!this->is_header_done())
      fields.push_back({name, value});
  }

  std::size_t on_body_impl(string_view part, error_code&) override {
    body += part;
    return part.size();
  }

  std::size_t on_chunk_body_impl(std::uint64_t, string_view part, error_code& error) override {
    return on_body_impl(part, error);
  }

  void on_header_impl(error_code&) override {}
  void on_body_init_impl(const boost::optional<std::uint64_t>&, error_code&) override {}
  void on_chunk_header_impl(std::uint64_t, string_view, error_code&) override {}
  void on_finish_impl(error_code&) override {}

  std::size_t header_bytes_ = 0;
};

/// A piece of a body, as it goes on the wire.
inline std::string framed(std::string_view body, bool is_chunked, bool is_last) {
  if (!is_chunked)
    return std::string{body};
  return (body.empty() ? "" : fmt::format("{:x}\r\n{}\r\n", body.size(), body)) +
         (is_last ? "0\r\n\r\n" : "");
}

using request_reader = message_reader<true>;
using response_reader = message_reader<false>;

} // namespace curfew::http
