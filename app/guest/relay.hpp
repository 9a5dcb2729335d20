// Calls whose bytes go both ways through a socket.

#pragma once

#include "app/guest/channel.hpp"

namespace curfew::guest {

class relay {
public:
  explicit relay(descriptor socket) : socket_{std::move(socket)} {}

  [[nodiscard]] const descriptor& socket() const { return socket_; }
  /// How the caller's bytes stand.
  [[nodiscard]] flow outward() const { return outward_; }

  /// Returns how the other side's do.
  flow advance(channel& caller, poller& events);

private:
  descriptor socket_;
  flow outward_ = flow::open;
  flow inward_ = flow::open;
};

/// To a port on the container's loopback.
task_ptr serve(const connect_port& wanted, channel& caller);

/// To that of this guest's user.
task_ptr serve(const connect_interpreter& wanted, channel& caller);

/// Does work that blocks in a process of its own. The call's bytes are on the socket that it gets,
/// and what it throws is the call's failure.
task_ptr in_worker(const std::function<void(int socket)>& work);

} // namespace curfew::guest
