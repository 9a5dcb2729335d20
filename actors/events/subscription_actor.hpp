#pragma once

#include "actors/dispatch/reception.hpp"
#include "messages/actors.hpp"

namespace curfew {

/// Answers `from` once the cursor has proved good, and then sends pages to `subscriber`. Each is a
/// request, so that its answer paces the feed: CAF's own buffers have no bound.
subscription_actor spawn_subscription(caf::actor_system& system,
                                      const std::shared_ptr<reception>& front,
                                      caf::actor subscriber, const v1::subscribe_events& request,
                                      caller from);

} // namespace curfew
