#include "app/adapters/sandbox/transport.hpp"

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ssl/context.hpp>
#include <boost/asio/ssl/stream.hpp>

#include <netinet/tcp.h>

namespace curfew::sandboxes {
namespace {

namespace ssl = asio::ssl;
using boost::system::error_code;
using boost::system::system_error;
using endpoint = asio::generic::stream_protocol::endpoint;

std::vector<endpoint> addresses_of(const engine_url& url) {
  asio::io_context io;
  const auto found = asio::ip::tcp::resolver{io}.resolve(url.host, std::to_string(url.port));
  std::vector<endpoint> addresses;
  std::ranges::transform(found, std::back_inserter(addresses),
                         [](const auto& entry) { return endpoint{entry.endpoint()}; });
  return addresses;
}

std::shared_ptr<ssl::context> bare_context() {
  auto context = std::make_shared<ssl::context>(ssl::context::tls_client);
  SSL_CTX_set_min_proto_version(context->native_handle(), TLS1_2_VERSION);
  context->set_verify_mode(ssl::verify_peer);
  // Or OpenSSL would ask at the terminal.
  context->set_password_callback([](std::size_t, ssl::context::password_purpose) { return ""; });
  return context;
}

std::shared_ptr<ssl::context> context_from(const net::tls_files& files) {
  auto context = bare_context();
  files.ca.empty() ? context->set_default_verify_paths() : context->load_verify_file(files.ca);
  if (!files.certificate.empty()) {
    context->use_certificate_chain_file(files.certificate);
    context->use_private_key_file(files.key, ssl::context::pem);
  }
  return context;
}

/// So that a stream to a guest ends when its engine is cut off.
void watch_peer(int socket) {
  const auto set = [&](int level, int option, int value) {
    ::setsockopt(socket, level, option, &value, sizeof value);
  };
  set(IPPROTO_TCP, TCP_NODELAY, 1);
  set(SOL_SOCKET, SO_KEEPALIVE, 1);
  set(IPPROTO_TCP, TCP_KEEPIDLE, 15);
  set(IPPROTO_TCP, TCP_KEEPINTVL, 5);
  set(IPPROTO_TCP, TCP_KEEPCNT, 3);
}

} // namespace

std::shared_ptr<ssl::context> client_context(const tls_keys& keys) {
  auto context = bare_context();
  if (!keys.verifies_server)
    context->set_verify_mode(ssl::verify_none);
  keys.ca.empty() ? context->set_default_verify_paths()
                  : context->add_certificate_authority(asio::buffer(keys.ca));
  if (!keys.certificate.empty()) {
    context->use_certificate_chain(asio::buffer(keys.certificate));
    context->use_private_key(asio::buffer(keys.key), ssl::context::pem);
  }
  return context;
}

struct transport::tls_stream : ssl::stream<asio::generic::stream_protocol::socket&> {
  using stream::stream;
};

transport::transport(asio::io_context& io) : socket_{io} {}
transport::~transport() = default;

task<> transport::open(route& to) {
  const auto& url = to.settings.url;
  if (url.host.empty()) {
    const endpoint address{asio::local::stream_protocol::endpoint{url.socket.string()}};
    co_return co_await connect(address);
  }
  if (to.addresses.empty()) {
    auto look_up = on_own_thread<std::vector<endpoint>>([url] { return addresses_of(url); },
                                                        [this] { require_open(); });
    to.addresses = co_await std::move(look_up);
  }
  const auto addresses = to.addresses;
  for (const auto& address : addresses) {
    try {
      co_await connect(address);
      break;
    } catch (const system_error&) {
      if (!is_closed_ && &address != &addresses.back())
        continue;
      to.addresses.clear();
      throw;
    }
  }
  watch_peer(socket_.native_handle());
  if (!url.is_plain)
    co_await shake_hands(to);
}

/// Asio would take a Unix socket whose queue is full for connected.
task<> transport::connect(const endpoint& address) {
  for (;;) {
    require_open();
    error_code ignored;
    socket_.close(ignored);
    socket_.assign(address.protocol(), ::socket(address.protocol().family(),
                                                SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    if (address.protocol().family() != AF_UNIX)
      co_return co_await socket_.async_connect(address, asio::use_awaitable);
    if (::connect(socket_.native_handle(), address.data(),
                  static_cast<socklen_t>(address.size())) == 0)
      co_return;
    if (errno != EAGAIN)
      throw system_error{errno, boost::system::system_category()};
    co_await pause_for(std::chrono::milliseconds{10});
  }
}

task<> transport::shake_hands(route& to) {
  std::error_code absent;
  if (const auto modified = last_write_time(to.settings.tls.certificate, absent);
      !to.tls || (!absent && modified != to.tls_modified)) {
    to.tls = context_from(to.settings.tls);
    to.tls_modified = modified;
  }
  tls_ = std::make_unique<tls_stream>(socket_, *to.tls);
  auto* const session = tls_->native_handle();
  auto host = to.server_name.empty() ? to.settings.url.host : to.server_name;
  if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(session), host.c_str()) != 1) {
    SSL_set1_host(session, host.c_str());
    SSL_ctrl(session, SSL_CTRL_SET_TLSEXT_HOSTNAME, TLSEXT_NAMETYPE_host_name, host.data());
  }
  co_await tls_->async_handshake(ssl::stream_base::client, asio::use_awaitable);
}

task<std::string> transport::read() {
  if (!tls_) {
    co_await socket_.async_wait(asio::socket_base::wait_read, asio::use_awaitable);
    co_return co_await read_piece(socket_);
  }
  try {
    co_return co_await read_piece(*tls_);
  } catch (const system_error& error) {
    // Engines close without a word. The framing inside shows whether anything is missing.
    if (error.code() != ssl::error::stream_truncated)
      throw;
  }
  co_return "";
}

task<> transport::write(std::string_view bytes) {
  return tls_ ? write_bytes(*tls_, bytes) : write_bytes(socket_, bytes);
}

void transport::close() {
  is_closed_ = true;
  error_code ignored;
  socket_.close(ignored);
}

void transport::require_open() const {
  if (is_closed_)
    throw system_error{asio::error::operation_aborted};
}

} // namespace curfew::sandboxes
