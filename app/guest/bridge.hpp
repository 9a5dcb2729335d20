// How a daemon reaches a guest that runs already. The engine starts a second copy of the program,
// the bridge, which hands its standard input and output to the guest over a Unix socket.

#pragma once

#include "app/posix/descriptor.hpp"

#include <optional>
#include <string>

namespace curfew::guest {

/// None if a guest of that number listens already.
descriptor listen_as(const std::string& number);

/// None if no guest of this user and number listens.
descriptor connect_to(const std::string& number);

/// Returns once the guest has finished with the streams.
void hand_over_streams(const descriptor& guest, bool is_in_pod);

/// None if the bridge is another user's.
descriptor accept_bridge(const descriptor& listener);

struct streams {
  descriptor in;
  descriptor out;
};

/// For a bridge that is readable.
std::optional<streams> receive_streams(const descriptor& bridge);

} // namespace curfew::guest
