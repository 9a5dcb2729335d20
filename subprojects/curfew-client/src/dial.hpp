#pragma once

#include "curfew/client.hpp"

#include <caf/io/scribe.hpp>

namespace curfew {

/// Opens a connection for CAF's broker to take over. CAF's own way waits for minutes on a machine
/// that is gone, and does not check the name in a certificate. Throws `std::runtime_error`.
caf::io::scribe_ptr dial(caf::actor_system& system, const endpoint& node,
                         const std::optional<credentials>& tls, v1::milliseconds timeout);

} // namespace curfew
