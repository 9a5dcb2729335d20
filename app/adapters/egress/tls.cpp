#include "app/adapters/egress/tls.hpp"

#include <openssl/err.h>
#include <openssl/x509v3.h>

#include <map>

namespace curfew::egress {
namespace {

/// Through memory, so that the bytes can come from any stream.
void give_buffers(SSL* session, std::string_view received) {
  SSL_set_bio(session, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
  BIO_write(SSL_get_rbio(session), received.data(), static_cast<int>(received.size()));
}

std::optional<std::string_view> extension_of(SSL* session, unsigned type) {
  const unsigned char* bytes = nullptr;
  std::size_t size = 0;
  if (SSL_client_hello_get0_ext(session, type, &bytes, &size) != 1)
    return std::nullopt;
  return std::string_view{reinterpret_cast<const char*>(bytes), size};
}

std::string two_bytes(std::size_t number) {
  return {static_cast<char>(number >> 8U), static_cast<char>(number)};
}

openssl_ptr<SSL_CTX> client_context(const std::string& more_roots) {
  openssl_ptr<SSL_CTX> made{SSL_CTX_new(TLS_client_method()), SSL_CTX_free};
  SSL_CTX_set_min_proto_version(made.get(), TLS1_2_VERSION);
  SSL_CTX_set_verify(made.get(), SSL_VERIFY_PEER, nullptr);
  SSL_CTX_set_default_verify_paths(made.get());
  const openssl_ptr<BIO> text{
      BIO_new_mem_buf(more_roots.data(), static_cast<int>(more_roots.size())), BIO_free_all};
  while (const openssl_ptr<X509> root{PEM_read_bio_X509(text.get(), nullptr, nullptr, nullptr),
                                      X509_free})
    X509_STORE_add_cert(SSL_CTX_get_cert_store(made.get()), root.get());
  return made;
}

} // namespace

hello_reader::hello_reader() : session_{nullptr, SSL_free} {
  static const auto context = [] {
    openssl_ptr<SSL_CTX> made{SSL_CTX_new(TLS_server_method()), SSL_CTX_free};
    SSL_CTX_set_client_hello_cb(made.get(), note, nullptr);
    return made;
  }();
  session_.reset(SSL_new(context.get()));
  give_buffers(session_.get(), "");
  SSL_set_app_data(session_.get(), this);
}

std::optional<client_hello> hello_reader::take(std::string_view bytes) {
  constexpr std::size_t longest = std::size_t{128} << 10U;
  taken_ += bytes.size();
  BIO_write(SSL_get_rbio(session_.get()), bytes.data(), static_cast<int>(bytes.size()));
  ERR_clear_error();
  const auto state = SSL_get_error(session_.get(), SSL_accept(session_.get()));
  if (!found_ && (state != SSL_ERROR_WANT_READ || taken_ > longest))
    throw refusal{refusal::malformed, "the connection begins like TLS, but has no sound hello"};
  return found_;
}

int hello_reader::note(SSL* session, int*, void*) {
  client_hello hello;
  if (const auto list = extension_of(session, TLSEXT_TYPE_server_name)) {
    // Of two names, servers would not all take the same.
    constexpr std::size_t before_name = 5;
    const auto name = list->substr(std::min(before_name, list->size()));
    if (!list->starts_with(two_bytes(name.size() + 3) + '\0' + two_bytes(name.size())))
      return SSL_CLIENT_HELLO_ERROR;
    hello.server_name = name;
  }
  if (const auto list = extension_of(session, TLSEXT_TYPE_application_layer_protocol_negotiation))
    hello.takes_http1 = list->find("\x08http/1.") != std::string_view::npos;
  static_cast<hello_reader*>(SSL_get_app_data(session))->found_ = hello;
  return SSL_CLIENT_HELLO_RETRY;
}

/// Some servers skip other records before the hello, and some ignore a record's version.
bool may_be_tls(std::string_view first, std::uint16_t port) {
  constexpr char first_type = 20;
  constexpr char last_type = 24;
  return !first.empty() && first[0] >= first_type && first[0] <= last_type &&
         (port == 443 || first.size() == 1 || first[1] == SSL3_VERSION_MAJOR);
}

tls_stream::tls_stream(stream_ptr below, openssl_ptr<SSL> session, std::string_view received)
    : below_{std::move(below)}, session_{std::move(session)} {
  give_buffers(session_.get(), received);
}

task<> tls_stream::shake_hands() {
  for (;;) {
    ERR_clear_error();
    const auto state = SSL_get_error(session_.get(), SSL_do_handshake(session_.get()));
    if (state != SSL_ERROR_NONE && state != SSL_ERROR_WANT_READ)
      fail();
    co_await flush();
    if (state == SSL_ERROR_NONE)
      co_return;
    if (const bool goes_on = co_await fill(); !goes_on)
      throw std::runtime_error{"it was closed amid the handshake"};
  }
}

/// What a read has to send goes with the next write, so that there is only one writer.
task<std::string> tls_stream::read() {
  for (std::string plain;;) {
    static thread_local std::array<char, SSL3_RT_MAX_PLAIN_LENGTH> record;
    ERR_clear_error();
    const auto count = SSL_read(session_.get(), record.data(), static_cast<int>(record.size()));
    if (count > 0) {
      plain.append(record.data(), count);
      continue;
    }
    const auto state = SSL_get_error(session_.get(), count);
    if (!plain.empty() || state == SSL_ERROR_ZERO_RETURN)
      co_return plain;
    if (state != SSL_ERROR_WANT_READ)
      fail();
    if (const bool goes_on = co_await fill(); !goes_on)
      co_return plain;
  }
}

task<> tls_stream::write(std::string bytes) {
  ERR_clear_error();
  if (!bytes.empty() &&
      SSL_write(session_.get(), bytes.data(), static_cast<int>(bytes.size())) <= 0)
    fail();
  co_await flush();
}

task<> tls_stream::finish() {
  SSL_shutdown(session_.get());
  co_await flush();
  co_await below_->finish();
}

task<bool> tls_stream::fill() {
  constexpr std::size_t most_unsent = std::size_t{1} << 20U;
  // A peer can ask for new keys without end.
  if (BIO_ctrl_pending(SSL_get_wbio(session_.get())) > most_unsent)
    throw std::runtime_error{"it asks for too much"};
  const auto piece = co_await below_->read();
  BIO_write(SSL_get_rbio(session_.get()), piece.data(), static_cast<int>(piece.size()));
  co_return !piece.empty();
}

task<> tls_stream::flush() {
  auto* const buffer = SSL_get_wbio(session_.get());
  std::string bytes(BIO_ctrl_pending(buffer), '\0');
  if (BIO_read(buffer, bytes.data(), static_cast<int>(bytes.size())) > 0)
    co_await below_->write(std::move(bytes));
}

void tls_stream::fail() const {
  if (const auto verdict = SSL_get_verify_result(session_.get()); verdict != X509_V_OK)
    throw std::runtime_error{std::string{"its certificate is not trusted: "} +
                             X509_verify_cert_error_string(verdict)};
  const auto* words = ERR_reason_error_string(ERR_get_error());
  throw std::runtime_error{words != nullptr ? words : "TLS has failed"};
}

openssl_ptr<SSL> client_for(const host& server, const std::string& more_roots) {
  // The system's authorities take long to read.
  static thread_local std::map<std::string, openssl_ptr<SSL_CTX>> contexts;
  if (!contexts.contains(more_roots))
    contexts.emplace(more_roots, client_context(more_roots));
  openssl_ptr<SSL> session{SSL_new(contexts.at(more_roots).get()), SSL_free};
  auto* const wanted = SSL_get0_param(session.get());
  const auto name = server.address ? server.address->text() : server.text;
  X509_VERIFY_PARAM_set_hostflags(wanted, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  if (server.address ? X509_VERIFY_PARAM_set1_ip_asc(wanted, name.c_str()) != 1
                     : X509_VERIFY_PARAM_set1_host(wanted, name.data(), name.size()) != 1 ||
                           SSL_set_tlsext_host_name(session.get(), name.c_str()) != 1)
    throw std::runtime_error{"OpenSSL does not take its name"};
  SSL_set_connect_state(session.get());
  return session;
}

} // namespace curfew::egress
