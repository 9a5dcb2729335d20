#pragma once

#include "app/formats/http/message_reader.hpp"
#include "app/servers/net/peer.hpp"

#include <boost/json/value.hpp>

#include <map>

namespace curfew::e2b {

/// The pairs of a query string. Throws `input_error`.
std::multimap<std::string, std::string> parse_query(std::string_view text);

/// One request and its response. Its tasks throw `input_error` for a request that is malformed, and
/// `boost::system::system_error` once the client has gone.
class exchange {
public:
  exchange(asio::any_io_executor thread, net::peer& client)
      : thread_{std::move(thread)}, client_{client} {}

  [[nodiscard]] const asio::any_io_executor& thread() const { return thread_; }
  [[nodiscard]] bool has_hung_up() const { return client_.has_hung_up(); }

  task<> read_header();

  [[nodiscard]] const std::string& method() const { return request_.method; }
  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] std::string_view header(std::string_view name) const {
    return request_.field(name);
  }
  /// With commas between them, if there are several.
  [[nodiscard]] std::optional<std::string> query(const std::string& name) const;

  /// Of the body, and empty at its end.
  task<std::string> read_piece();
  task<std::string> read_body(std::size_t most);

  /// `headers` are whole lines.
  task<> respond(unsigned status, std::string_view type, std::string body,
                 std::string headers = {});
  task<> respond(unsigned status, const boost::json::value& body, std::string headers = {});
  task<> respond_without_content();

  /// A piece of a 200 response that goes on.
  task<> stream(std::string_view type, std::string piece, bool is_last = false);
  [[nodiscard]] bool is_streaming() const { return is_streaming_; }

  /// Whether the connection can take another request.
  [[nodiscard]] bool keeps_alive() const { return is_answered_ && may_keep_alive_; }

private:
  void parse();
  std::string head(unsigned status, std::string_view headers);

  asio::any_io_executor thread_;
  net::peer& client_;
  http::request_reader request_;
  std::string path_;
  std::multimap<std::string, std::string> query_;
  bool awaits_invitation_ = false;
  bool is_streaming_ = false;
  bool is_answered_ = false;
  bool is_malformed_ = false;
  bool may_keep_alive_ = false;
};

} // namespace curfew::e2b
