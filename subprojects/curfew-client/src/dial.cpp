#include "dial.hpp"

#include <caf/actor_system.hpp>
#include <caf/detail/socket_guard.hpp>
#include <caf/io/middleman.hpp>
#include <caf/io/network/default_multiplexer.hpp>
#include <caf/io/network/stream_impl.hpp>
#include <caf/policy/tcp.hpp>
#include <openssl/err.h>
#include <openssl/ssl.h>

#include <netdb.h>
#include <sys/socket.h>

#include <atomic>

namespace curfew {
namespace {

using namespace std::chrono_literals;
using caf::io::network::default_multiplexer;
using caf::io::network::rw_state;
using tls_session = std::shared_ptr<SSL>;

/// It blocks for up to `timeout` in each call.
int connect_to(const endpoint& node, v1::milliseconds timeout) {
  const addrinfo wanted{.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (::getaddrinfo(node.host.c_str(), std::to_string(node.port).c_str(), &wanted, &found) != 0)
    throw std::runtime_error{"the host's name does not resolve"};
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> addresses{found, ::freeaddrinfo};
  const timeval limit{timeout / 1s, timeout % 1s / 1us};
  for (const auto* next = found; next != nullptr; next = next->ai_next) {
    const int socket = ::socket(next->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    caf::detail::socket_guard owner{socket};
    for (const int direction : {SO_SNDTIMEO, SO_RCVTIMEO})
      ::setsockopt(socket, SOL_SOCKET, direction, &limit, sizeof limit);
    if (::connect(socket, next->ai_addr, next->ai_addrlen) == 0)
      return owner.release();
  }
  throw std::runtime_error{"nothing answers in CAF 0.17 there"};
}

/// OpenSSL's own would raise SIGPIPE in the caller's process.
BIO* writer_to(int socket) {
  static BIO_METHOD* const method = [] {
    auto* const made = BIO_meth_new(BIO_TYPE_SOCKET, "socket without signals");
    BIO_meth_set_create(made, BIO_meth_get_create(BIO_s_socket()));
    BIO_meth_set_destroy(made, BIO_meth_get_destroy(BIO_s_socket()));
    BIO_meth_set_ctrl(made, BIO_meth_get_ctrl(BIO_s_socket()));
    BIO_meth_set_write(made, [](BIO* to, const char* bytes, int count) {
      const auto sent = ::send(static_cast<int>(BIO_get_fd(to, nullptr)), bytes,
                               static_cast<std::size_t>(count), MSG_NOSIGNAL);
      BIO_clear_retry_flags(to);
      if (sent < 0 && BIO_sock_should_retry(-1) != 0)
        BIO_set_retry_write(to);
      return static_cast<int>(sent);
    });
    return made;
  }();
  auto* const writer = BIO_new(method);
  BIO_set_fd(writer, socket, BIO_NOCLOSE);
  return writer;
}

tls_session shake_hands(int socket, const std::string& host, const credentials& files) {
  const std::shared_ptr<SSL_CTX> context{SSL_CTX_new(TLS_client_method()), SSL_CTX_free};
  // Or OpenSSL would ask at the terminal.
  SSL_CTX_set_default_passwd_cb(context.get(), [](char*, int, int, void*) { return 0; });
  if (SSL_CTX_use_certificate_chain_file(context.get(), files.certificate.c_str()) != 1 ||
      SSL_CTX_use_PrivateKey_file(context.get(), files.key.c_str(), SSL_FILETYPE_PEM) != 1 ||
      SSL_CTX_load_verify_locations(context.get(), files.ca.c_str(), nullptr) != 1)
    throw std::runtime_error{"the certificate, the key or the ca cannot be used"};
  tls_session session{SSL_new(context.get()), SSL_free};
  SSL_set_verify(session.get(), SSL_VERIFY_PEER, nullptr);
  SSL_set_mode(session.get(), SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
  SSL_set_bio(session.get(), BIO_new_socket(socket, BIO_NOCLOSE), writer_to(socket));
  if (SSL_set1_host(session.get(), host.c_str()) == 1 && SSL_connect(session.get()) == 1)
    return session;
  const auto verdict = SSL_get_verify_result(session.get());
  throw std::runtime_error{verdict == X509_V_OK ? "no TLS handshake came from that port"
                                                : std::string{"its certificate is refused: "} +
                                                      X509_verify_cert_error_string(verdict)};
}

/// What `caf::policy::tcp` is for a plain socket.
struct tls_policy {
  rw_state read_some(std::size_t& count, int, void* into, std::size_t room) const {
    ERR_clear_error();
    return state_after(SSL_read_ex(session.get(), into, room, &(count = 0)));
  }

  rw_state write_some(std::size_t& count, int, const void* bytes, std::size_t size) const {
    ERR_clear_error();
    return state_after(SSL_write_ex(session.get(), bytes, size, &(count = 0)));
  }

  [[nodiscard]] bool must_read_more(int, std::size_t wanted) const {
    return static_cast<std::size_t>(SSL_pending(session.get())) >= wanted;
  }

  [[nodiscard]] rw_state state_after(int result) const {
    const auto error = SSL_get_error(session.get(), result);
    return error == SSL_ERROR_NONE || error == SSL_ERROR_WANT_READ || error == SSL_ERROR_WANT_WRITE
               ? rw_state::success
               : rw_state::failure;
  }

  tls_session session;
};

/// CAF would name a connection by its descriptor. But it cleans up after a connection only a while
/// after that has closed, and would then hit the next one that has the same number.
caf::io::connection_handle unused_handle() {
  static std::atomic<std::int64_t> last = 0;
  return caf::io::connection_handle::from_int(++last);
}

template <class Policy>
class dialed_scribe final : public caf::io::scribe {
public:
  dialed_scribe(default_multiplexer& loop, int socket, endpoint node, Policy policy)
      : scribe{unused_handle()}, node_{std::move(node)}, stream_{loop, socket, std::move(policy)} {}

  void configure_read(caf::io::receive_policy::config next) override {
    stream_.configure_read(next);
    if (!std::exchange(is_started_, true))
      stream_.start(this);
  }

  void graceful_shutdown() override {
    stream_.graceful_shutdown();
    detach(&stream_.backend(), false);
  }

  void ack_writes(bool enable) override { stream_.ack_writes(enable); }
  std::vector<char>& wr_buf() override { return stream_.wr_buf(); }
  std::vector<char>& rd_buf() override { return stream_.rd_buf(); }
  void flush() override { stream_.flush(this); }
  void add_to_loop() override { stream_.activate(this); }
  void remove_from_loop() override { stream_.passivate(); }
  [[nodiscard]] std::string addr() const override { return node_.host; }
  [[nodiscard]] std::uint16_t port() const override { return node_.port; }

private:
  endpoint node_;
  caf::io::network::stream_impl<Policy> stream_;
  bool is_started_ = false;
};

} // namespace

caf::io::scribe_ptr dial(caf::actor_system& system, const endpoint& node,
                         const std::optional<credentials>& tls, v1::milliseconds timeout) {
  auto& loop = dynamic_cast<default_multiplexer&>(system.middleman().backend());
  const int socket = connect_to(node, timeout);
  caf::detail::socket_guard owner{socket};
  if (!tls)
    return caf::make_counted<dialed_scribe<caf::policy::tcp>>(loop, owner.release(), node,
                                                              caf::policy::tcp{});
  tls_policy secured{shake_hands(socket, node.host, *tls)};
  return caf::make_counted<dialed_scribe<tls_policy>>(loop, owner.release(), node,
                                                      std::move(secured));
}

} // namespace curfew
