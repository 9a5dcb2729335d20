#pragma once

#include "actors/runtime/caller.hpp"
#include "actors/runtime/current_settings.hpp"
#include "actors/runtime/lifecycle.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/shared/log_writer.hpp"
#include "actors/shared/metrics.hpp"
#include "actors/webhooks/event_sender.hpp"
#include "store/state/stored.hpp"

namespace curfew {

struct webhooks_links {
  /// As any client reads the feed.
  std::function<void(v1::list_events, caller)> ask;
  log_writer& log;
  const current_settings& settings;
  const lifecycle& life;
  /// Without one, nothing is delivered.
  event_sender* sender = nullptr;
  store_id identity;
  webhook_metrics& metrics;
};

/// Reads the feed for each webhook, a page at a time, and logs how far its receiver has taken it.
/// The feed is the queue, so a receiver that is dead costs no memory and holds nothing up.
webhooks_actor spawn_webhooks(const spawner& actors, const webhooks_links& links,
                              const store::progress& durable);

} // namespace curfew
