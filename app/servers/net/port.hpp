#pragma once

#include "app/config/address.hpp"
#include "app/servers/net/sockets.hpp"

#include <functional>

namespace curfew::net {

/// A listening socket. It belongs to its context's thread once that runs.
class port {
public:
  /// Connections wait until `accept`. Throws `std::runtime_error`, which names `protocol` and
  /// `flag`.
  port(asio::io_context& io, const address& where, std::string_view protocol,
       std::string_view flag);

  /// With the real port, if it was given as 0.
  [[nodiscard]] const address& local_address() const { return address_; }

  /// Takes connections while `has_room`, and else leaves them waiting in the kernel.
  void accept(std::function<bool()> has_room, std::function<void(socket)> serve);

  void close();

private:
  void accept_next();
  void pause(std::string_view cause);

  acceptor acceptor_;
  timer retry_;
  address address_;
  std::function<bool()> has_room_;
  std::function<void(socket)> serve_;
  std::chrono::steady_clock::time_point next_warning_;
};

} // namespace curfew::net
