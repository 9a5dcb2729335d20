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
  /// What the engine's certificate must name, if that is not its host.
  std::string server_name;
};

/// For a client whose keys are not files. Each is PEM, or empty.
struct tls_keys {
  std::string ca;
  std::string certificate;
  std::string key;
  bool verifies_server = true;

  bool operator==(const tls_keys&) const = default;
};

/// Throws `boost::system::system_error`.
std::shared_ptr<asio::ssl::context> client_context(const tls_keys& keys);

/// One connection to an engine: a Unix socket, or TCP, mostly with TLS. Its tasks throw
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
  task<> shake_hands(route& to);
  void require_open() const;

  asio::generic::stream_protocol::socket socket_;
  std::unique_ptr<tls_stream> tls_;
  bool is_closed_ = false;
};

} // namespace curfew::sandboxes
