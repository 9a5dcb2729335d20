#pragma once

#include "app/posix/tasks.hpp"
#include "messages/engines.hpp"

#include <boost/asio/generic/stream_protocol.hpp>

namespace boost::asio::ssl {
class context;
} // namespace boost::asio::ssl

namespace curfew::sandboxes {

/// What the connections to one engine share.
struct route {
  engine_settings settings;
  /// Empty until the host has been looked up, and again when none of them takes a connection.
  std::vector<asio::generic::stream_protocol::endpoint> addresses;
  std::shared_ptr<asio::ssl::context> tls;
  /// Of the certificate's file, which is read again once it has been renewed.
  std::filesystem::file_time_type tls_modified;
};

/// One connection to an engine: a Unix socket, or TCP with TLS. Its tasks throw
/// `boost::system::system_error`, also once it is closed.
class transport {
public:
  explicit transport(asio::io_context& io);
  ~transport();

  task<> open(route& to);

  /// Empty at the end. While it waits for a Unix socket, it holds no buffer.
  task<std::string> read();
  task<> write(std::string_view bytes);
  void close();

private:
  struct tls_stream;

  task<> connect(const asio::generic::stream_protocol::endpoint& address);
  task<> look_up(route& to);
  task<> shake_hands(route& to);
  void require_open() const;

  asio::generic::stream_protocol::socket socket_;
  std::unique_ptr<tls_stream> tls_;
  bool is_closed_ = false;
};

} // namespace curfew::sandboxes
