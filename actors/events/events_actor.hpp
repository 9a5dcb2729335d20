#pragma once

#include "actors/runtime/current_settings.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/runtime/timekeeper.hpp"

namespace curfew {

struct events_links {
  const archive_actor& archive;
  const timekeeper& clock;
  const current_settings& settings;
};

/// Sends a `list_events` back to the archive once there is news or its wait is over. Streams and
/// subscriptions are loops over that request, and ask again only when their client has taken the
/// last page, so a slow one holds one page.
events_actor spawn_events(const spawner& actors, const events_links& links);

} // namespace curfew
