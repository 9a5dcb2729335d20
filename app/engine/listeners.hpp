#pragma once

#include "app/config/address.hpp"
#include "app/engine/system.hpp"
#include "messages/tls_files.hpp"

#include <functional>
#include <memory>
#include <optional>

namespace curfew::engine {

/// Where daemons reach the engine. Each connection that is let in becomes a Unix socket, also one
/// with TLS, so that a guest can be given it.
class listeners {
public:
  /// It is called on a new thread for each connection.
  using handler = std::function<void(const descriptor&)>;

  explicit listeners(handler serve);
  ~listeners();

  /// Root may connect, and so may the `group`. These two throw `std::runtime_error`.
  void listen(const fs::path& socket, std::optional<gid_t> group);
  /// For clients with a certificate from the `ca`. Returns the address with its real port.
  address listen(const address& where, const net::tls_files& tls);

  /// Until SIGINT, SIGTERM or SIGHUP. Calls may still be under way then.
  void run();

private:
  struct state;
  std::unique_ptr<state> state_;
};

} // namespace curfew::engine
