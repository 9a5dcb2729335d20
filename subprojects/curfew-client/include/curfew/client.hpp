#pragma once

#include "curfew/result.hpp"
#include "curfew/v1/protocol.hpp"

#include <functional>
#include <memory>

namespace curfew {

/// A daemon's CAF port.
struct endpoint {
  std::string host;
  std::uint16_t port = 0;

  bool operator==(const endpoint&) const = default;
};

/// PEM files, for a port with mutual TLS. The daemon's certificate must be signed by `ca`, and name
/// the host that the client connects to.
struct credentials {
  std::string certificate;
  std::string key;
  std::string ca;
};

/// A connection to a daemon that needs no knowledge of CAF. Safe to share between threads. It is
/// the connection of every session that it creates; destroying it ends none.
///
/// It connects again when it must, and in a cluster it finds the leader. It sends a request again
/// only if that is certain to have had no effect. Besides the daemon's codes, a problem may be
/// "unreachable" or "timed_out". After either, a write may or may not have happened: repeat it
/// with the same nonce.
class client {
public:
  /// Notices that nobody collects are dropped beyond this many, oldest first.
  static constexpr std::size_t max_waiting_notices = 65'536;

  /// `timeout` bounds the handshake and each `call`.
  static result<client> connect(const std::string& host, std::uint16_t port,
                                v1::milliseconds timeout = std::chrono::seconds{30});

  /// The same for any of a cluster's nodes.
  static result<client> connect(std::vector<endpoint> nodes,
                                v1::milliseconds timeout = std::chrono::seconds{30},
                                const std::optional<credentials>& tls = {});

  client(client&&) noexcept;
  client& operator=(client&&) noexcept;
  ~client();

  /// Sends a request and waits for its reply.
  template <class Request>
  result<v1::reply_to<Request>> call(Request request) {
    auto answer = exchange(std::move(request));
    if (auto* refusal = std::get_if<v1::problem>(&answer))
      return std::move(*refusal);
    return std::get<v1::reply_to<Request>>(std::move(answer));
  }

  /// Sends a request without waiting. `on_reply` runs once, on one of the client's threads, where
  /// it must not block or use `call`.
  void send(v1::request request, std::function<void(v1::reply)> on_reply);

  /// The oldest notice not yet collected, or nothing if none comes within `wait`.
  std::optional<v1::notice> next_notice(v1::milliseconds wait);

private:
  struct parts;

  explicit client(std::unique_ptr<parts> connected);

  v1::reply exchange(v1::request request);

  std::unique_ptr<parts> parts_;
};

} // namespace curfew
