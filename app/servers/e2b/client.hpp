#pragma once

#include "app/servers/http/task_exchange.hpp"

#include <boost/json/value.hpp>

#include <map>

namespace curfew::e2b {

/// The pairs of a query string. Throws `input_error`.
std::multimap<std::string, std::string> parse_query(std::string_view text);

/// Of a request's body, unless it is a file or a process's input.
constexpr std::size_t max_message_bytes = std::size_t{1} << 20U;

http::response json_response(unsigned status, std::string text, const std::string& headers = {});

/// One request of an SDK. Its tasks throw `input_error` or `problem_error` for one that is
/// malformed or too large.
class sdk_client : public http::task_exchange {
public:
  sdk_client(const http::request& incoming, const http::exchange_ptr& client)
      : task_exchange{client}, head_{incoming.message}, host_{incoming.host},
        target_{incoming.target} {}

  [[nodiscard]] const std::string& method() const { return head_.method; }
  [[nodiscard]] std::string_view path() const {
    return std::string_view{target_}.substr(0, target_.find('?'));
  }
  [[nodiscard]] std::string_view header(std::string_view name) const { return head_.field(name); }
  /// Without its body.
  [[nodiscard]] http::request_origin origin() const {
    return {host_, header("Origin"), header("Sec-Fetch-Site")};
  }
  /// With commas between them, if there are several.
  [[nodiscard]] std::optional<std::string> query(const std::string& name) const;

  [[nodiscard]] std::optional<std::uint64_t> query_number(const std::string& name) const;
  [[nodiscard]] const std::vector<http::header_field>& headers() const { return head_.fields; }

  task<std::string> read_piece() { return task_exchange::read_piece(http::body_pace::may_idle); }
  task<std::string> read_body(std::size_t most = max_message_bytes);

  /// As `exchange::hold`, but it throws.
  void hold(std::size_t bytes) const;

  void respond_with(unsigned status, const boost::json::value& body,
                    const std::string& headers = {});

private:
  http::message_head head_;
  std::string host_;
  std::string target_;
};

} // namespace curfew::e2b
