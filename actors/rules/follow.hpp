#pragma once

#include "messages/v1/requests.hpp"

namespace curfew {

/// What a stream or a subscription asks once its client has taken the page that ended at `after`.
/// The wait bounds how long the request outlives a client that has gone.
inline v1::list_events next_events(std::uint64_t after) {
  return {after, 256, std::chrono::seconds{30}};
}

} // namespace curfew
