#pragma once

#include "actors/dispatch/frontend_links.hpp"
#include "actors/environment.hpp"
#include "actors/session/session_actor.hpp"
#include "actors/shared/key_directory.hpp"

namespace curfew {

/// What the actors' links refer to. The service, and tests of it, are alone in seeing the whole.
/// Actors and calls keep it alive, and an actor lets go on exit, which breaks the cycle with its
/// handle. Each member is constant once the service has started, or safe for any thread.
struct service_parts {
  service_parts(environment outside, const service_settings& fixed, reloadable_settings rules,
                store::timeline logged, const store::census& counted,
                const std::vector<session_state>& resumed, std::shared_ptr<metrics> series)
      : world{std::move(outside)}, telemetry{std::move(series)}, settings{fixed, std::move(rules)},
        clock{world.time, std::move(logged)}, census{counted, resumed} {}

  supervisor_actor supervisor;
  leases_actor leases;
  decisions_actor decisions;
  keys_actor keys;
  wal_actor wal;
  archive_actor archive;
  checkpoint_actor checkpoint;
  events_actor events;
  webhooks_actor webhooks;
  maintenance_actor maintenance;
  cleanup_actor cleanup;
  fleet_actor fleet;
  catalog_actor catalog;
  text_indexer_actor text_indexer;
  vector_indexer_actor vector_indexer;
  std::vector<query_actor> query_pool;
  load_actor load;

  const environment world;
  const std::shared_ptr<metrics> telemetry;
  current_settings settings;
  timekeeper clock;
  lifecycle life{world.leads};
  gate requests;
  concurrent_shares unanswered;
  last_request traffic;
  key_directory valid_keys;

  directory sessions{clock, supervisor};
  session_router router{sessions};
  connections clients;
  session_census census;
  ownership owners;
  supervisor_gauge supervision;
  lease_gauge leases_held;

  wal_gauge wal_depth{settings.fixed.backpressure_depth};
  log_writer log{wal_depth, [this](std::vector<commit> list) {
                   caf::anon_send(wal, msg::commits{std::move(list)});
                 }};
  free_space log_space;
  free_space log_reserve;
  free_space checkpoint_space;
  free_space index_space;
  backpressure pressure{
      clock, settings, wal_depth, {&log_space, &checkpoint_space, &index_space}, log_reserve};

  embedding_dimension dimension;
  load_gauge query_load;
  query_queue queries;
  query_intake intake{archive, load, router, settings, dimension, query_load, queries};

  // clang-format off
  session_links for_sessions{supervisor, archive, leases, fleet, log, pressure, clock, settings,
                             sessions, router, clients, census, owners, leases_held, *world.keys,
                             world.random_bits, telemetry->sessions};
  dispatcher way_in{supervisor, leases, decisions, archive, cleanup, catalog, load, keys, fleet,
                    router, intake,
                    {requests, life, telemetry->refusals, telemetry->tenants.refusals}, clock,
                    settings, traffic, unanswered};
  frontend_links for_frontend{way_in, log, clients, life, valid_keys, clock, settings, sessions,
                              census, wal_depth, pressure, query_load};
  // clang-format on
};

} // namespace curfew
