#include "app/servers/net/wire.hpp"

#include <boost/asio/ssl/context.hpp>
#include <boost/asio/ssl/stream.hpp>
#include <fmt/format.h>

namespace curfew::net {

namespace ssl = asio::ssl;

tls_context make_tls_context(const tls_files& files) {
  if (files.certificate.empty())
    return nullptr;
  auto result = std::make_shared<ssl::context>(ssl::context::tls_server);
  SSL_CTX_set_min_proto_version(result->native_handle(), TLS1_2_VERSION);
  // Or OpenSSL would ask at the terminal.
  result->set_password_callback([](std::size_t, ssl::context::password_purpose) { return ""; });
  boost::system::error_code error;
  const auto check = [&](const std::filesystem::path& file) {
    if (error)
      throw std::runtime_error{
          fmt::format("cannot use {} for TLS: {}", file.string(), error.message())};
  };
  result->use_certificate_chain_file(files.certificate, error);
  check(files.certificate);
  result->use_private_key_file(files.key, ssl::context::pem, error);
  check(files.key);
  if (!files.ca.empty()) {
    result->load_verify_file(files.ca, error);
    check(files.ca);
    result->set_verify_mode(ssl::verify_peer | ssl::verify_fail_if_no_peer_cert);
  }
  return result;
}

struct wire::tls_stream : ssl::stream<socket&> {
  using stream::stream;
};

wire::wire(socket accepted, const tls_context& tls)
    : socket_{std::move(accepted)},
      tls_{tls ? std::make_unique<tls_stream>(socket_, *tls) : nullptr} {
  boost::system::error_code ignored;
  socket_.set_option(asio::ip::tcp::no_delay{true}, ignored);
}

wire::~wire() = default;

void wire::shake_hands(const handler& done) {
  if (!tls_)
    return done({}, 0);
  tls_->async_handshake(ssl::stream_base::server,
                        [done](boost::system::error_code error) { done(error, 0); });
}

void wire::read_securely(asio::mutable_buffer into, handler done) {
  tls_->async_read_some(into, std::move(done));
}

void wire::write_securely(asio::const_buffer bytes, handler done) {
  asio::async_write(*tls_, bytes, std::move(done));
}

} // namespace curfew::net
