#pragma once

#include "app/servers/net/sockets.hpp"
#include "messages/tls_files.hpp"

#include <boost/asio/write.hpp>

#include <functional>
#include <memory>

namespace boost::asio::ssl {
class context;
} // namespace boost::asio::ssl

namespace curfew::net {

using tls_context = std::shared_ptr<asio::ssl::context>;

/// A server's, which asks clients for a certificate if the files name a `ca`. Null if they name no
/// certificate. Throws `std::runtime_error`.
tls_context make_tls_context(const tls_files& files);

/// An accepted connection, with or without TLS. One read and one write may be open at a time.
class wire {
public:
  using handler = std::function<void(boost::system::error_code, std::size_t)>;

  wire(socket accepted, const tls_context& tls);
  ~wire();

  /// Must come first. Without TLS it calls `done` at once.
  void shake_hands(const handler& done);

  template <class Handler>
  void read_some(asio::mutable_buffer into, Handler&& done) {
    tls_ ? read_securely(into, std::forward<Handler>(done))
         : socket_.async_read_some(into, std::forward<Handler>(done));
  }

  template <class Handler>
  void write(asio::const_buffer bytes, Handler&& done) {
    tls_ ? write_securely(bytes, std::forward<Handler>(done))
         : asio::async_write(socket_, bytes, std::forward<Handler>(done));
  }

  /// For all but reading and writing.
  [[nodiscard]] socket& raw() { return socket_; }
  [[nodiscard]] const socket& raw() const { return socket_; }

private:
  struct tls_stream;

  void read_securely(asio::mutable_buffer into, handler done);
  void write_securely(asio::const_buffer bytes, handler done);

  socket socket_;
  std::unique_ptr<tls_stream> tls_;
};

} // namespace curfew::net
