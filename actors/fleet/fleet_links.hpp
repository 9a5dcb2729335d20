#pragma once

#include "actors/fleet/container_engine.hpp"
#include "actors/runtime/current_settings.hpp"
#include "actors/runtime/lifecycle.hpp"
#include "actors/runtime/spawn.hpp"
#include "actors/runtime/timekeeper.hpp"
#include "actors/shared/backpressure.hpp"
#include "actors/shared/key_directory.hpp"
#include "actors/shared/log_writer.hpp"
#include "actors/shared/metrics.hpp"
#include "actors/shared/session_census.hpp"
#include "actors/shared/session_router.hpp"
#include "store/directory/keyring.hpp"
#include "store/state/stored.hpp"

namespace curfew {

struct fleet_links {
  const supervisor_actor& supervisor;
  const archive_actor& archive;
  log_writer& log;
  const timekeeper& clock;
  const current_settings& settings;
  const lifecycle& life;
  const session_router& router;
  container_engine& engine;
  const store::keyring& keys;
  const key_directory& valid_keys;
  session_census& census;
  const backpressure& pressure;
  const random_source& random_bits;
  store_id identity;
  fleet_metrics& metrics;
  const gauge& unknown_containers;
};

/// All that the log says of containers at a start.
struct durable_fleet {
  const store::fleet_state& fleet;
  /// Those with a sandbox are among these.
  const std::vector<session_state>& sessions;
  const std::map<std::uint64_t, pending_cleanup>& cleanups;
  const std::map<snapshot_id, snapshot_record>& snapshots;
  const std::map<std::string, secret_record>& secrets;
};

/// A completion for the container engine, which sends its value to the fleet as part of a message.
template <class Message>
auto sent_to(const fleet_actor& fleet, auto subject) {
  return [fleet, subject = std::move(subject)](auto value) {
    caf::anon_send(fleet, Message{subject, std::move(value)});
  };
}

} // namespace curfew
