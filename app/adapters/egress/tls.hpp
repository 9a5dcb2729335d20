#pragma once

#include "app/adapters/egress/streams.hpp"

#include <openssl/ssl.h>

namespace curfew::egress {

template <class T>
using openssl_ptr = std::unique_ptr<T, void (*)(T*)>;

/// What a client sends first.
struct client_hello {
  std::optional<std::string> server_name;
  /// It offers HTTP/1.1, or names no protocol.
  bool takes_http1 = true;
};

/// Gathers a hello, however it is cut into packets and records. OpenSSL parses it.
class hello_reader {
public:
  hello_reader();
  hello_reader(const hello_reader&) = delete;
  hello_reader& operator=(const hello_reader&) = delete;
  ~hello_reader() = default;

  /// Nothing until it is whole. Throws `refusal` if it is malformed.
  std::optional<client_hello> take(std::string_view bytes);

private:
  static int note(SSL* session, int* alert, void* unused);

  openssl_ptr<SSL> session_;
  std::size_t taken_ = 0;
  std::optional<client_hello> found_;
};

/// Whether a connection that begins with these two or more bytes could be TLS to a server.
bool may_be_tls(std::string_view first, std::uint16_t port);

/// The fatal alert "access denied".
constexpr std::string_view access_denied_alert{"\x15\x03\x03\x00\x02\x02\x31", 7};

class tls_stream final : public byte_stream {
public:
  /// `received` has been read from `below` already.
  tls_stream(stream_ptr below, openssl_ptr<SSL> session, std::string_view received = {});

  /// Throws `std::runtime_error` with OpenSSL's words.
  task<> shake_hands();
  task<std::string> read() override;
  task<> write(std::string bytes) override;
  task<> finish() override;
  void abort() override { below_->abort(); }

private:
  /// False at the end.
  task<bool> fill();
  task<> flush();
  [[noreturn]] void fail() const;

  stream_ptr below_;
  openssl_ptr<SSL> session_;
};

/// A client that accepts only a certificate for that host, from the system's authorities or from
/// one of `more_roots`, as PEM.
openssl_ptr<SSL> client_for(const host& server, const std::string& more_roots);

} // namespace curfew::egress
