// Calls whose bytes go both ways through a socket.

#pragma once

#include "app/guest/channel.hpp"

namespace curfew::guest {

/// To a port on the container's loopback.
task_ptr serve(const connect_port& wanted, channel& caller);

/// Does work that blocks in a process of its own. The call's bytes are on the socket that it gets,
/// and what it throws is the call's failure.
task_ptr in_worker(const std::function<void(int socket)>& work);

} // namespace curfew::guest
