#pragma once

#include "actors/runtime/current_settings.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/shared/backpressure.hpp"
#include "actors/shared/key_directory.hpp"
#include "actors/shared/log_writer.hpp"
#include "messages/actors.hpp"

namespace curfew {

struct keys_links {
  log_writer& log;
  const backpressure& pressure;
  const timekeeper& clock;
  const current_settings& settings;
  const random_source& random_bits;
  key_directory& directory;
  /// Called once keys have left the directory, on any thread.
  std::function<void()> on_revoked;
};

/// Its own list runs ahead of the log, and the directory follows as each change is durable.
keys_actor spawn_keys(const spawner& actors, const keys_links& links,
                      const std::map<key_id, token>& durable);

} // namespace curfew
