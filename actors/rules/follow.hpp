#pragma once

#include "messages/v1/requests.hpp"

namespace curfew {

/// What a stream or a subscription that began with `first` asks once its client has taken the page
/// that ended at `after`. The wait bounds how long the request outlives a client that has gone.
inline v1::list_events next_events(const v1::list_events& first, std::uint64_t after) {
  return {after, 256, std::chrono::seconds{30}, first.type, first.session_id, first.tenant};
}

} // namespace curfew
