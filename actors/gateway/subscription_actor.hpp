#pragma once

#include "actors/dispatch/frontend.hpp"
#include "messages/actors.hpp"
#include "messages/v1/service_actor.hpp"

namespace curfew {

/// Sends the event feed to one CAF client: the next page, or why there is none.
using subscription_actor = takes<v1::event_page, v1::problem>;

/// Answers `from` once the cursor has proved good, and then sends pages to `subscriber`. Each is a
/// request, so that its answer paces the feed: CAF's own buffers have no bound.
subscription_actor spawn_subscription(caf::actor_system& system,
                                      const std::shared_ptr<frontend>& front, caf::actor subscriber,
                                      const v1::subscribe_events& request, caller from);

} // namespace curfew
