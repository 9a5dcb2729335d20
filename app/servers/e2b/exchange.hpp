#pragma once

#include "app/formats/http/message_reader.hpp"
#include "app/servers/net/peer.hpp"

#include <boost/json/value.hpp>

#include <map>

namespace curfew::e2b {

/// The pairs of a query string. Throws `input_error`.
std::multimap<std::string, std::string> parse_query(std::string_view text);

/// Of a request's body, unless it is a file or a process's input.
constexpr std::size_t max_message_bytes = std::size_t{1} << 20U;

/// One request and its response. Its tasks throw `input_error` or `refusal` for a request that is
/// malformed or too large, and `boost::system::system_error` once the client has gone.
class exchange {
public:
  /// `held_by_all` counts the bytes that the server's exchanges keep in memory.
  exchange(asio::any_io_executor thread, net::peer& client, std::size_t& held_by_all)
      : thread_{std::move(thread)}, client_{client}, held_by_all_{held_by_all} {}
  exchange(const exchange&) = delete;
  exchange& operator=(const exchange&) = delete;
  ~exchange() { held_by_all_ -= held_; }

  [[nodiscard]] const asio::any_io_executor& thread() const { return thread_; }
  [[nodiscard]] bool has_hung_up() const { return client_.has_hung_up(); }

  /// The connection closes if that is revoked.
  void admit_as(credential held) const { client_.admit(std::move(held)); }

  task<> read_header();

  [[nodiscard]] const std::string& method() const { return request_.method; }
  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] std::string_view header(std::string_view name) const {
    return request_.field(name);
  }
  /// With commas between them, if there are several.
  [[nodiscard]] std::optional<std::string> query(const std::string& name) const;

  /// Of the body, and empty at its end.
  task<std::string> read_piece() { return read_piece(client_.idle_time()); }
  task<std::string> read_body(std::size_t most = max_message_bytes);

  /// Counts so many bytes as kept in memory until the exchange is over, unless more were before.
  /// Throws `refusal` if there is no room for them.
  void hold(std::size_t bytes);

  /// `headers` are whole lines. The body counts as held, but only a GET is refused for that, since
  /// another request has had its effect.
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
  task<std::string> read_piece(duration patience);
  void count(std::size_t bytes);
  void parse();
  std::string head(unsigned status, std::string_view headers);

  asio::any_io_executor thread_;
  net::peer& client_;
  std::size_t& held_by_all_;
  std::size_t held_ = 0;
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
