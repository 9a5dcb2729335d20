sources = {
  'sessions': [
    'session/awake_sandbox.cpp', 'session/awake_session.cpp', 'session/jobs.cpp',
    'session/preview_rules.cpp', 'session/sandbox_rules.cpp',
    'session/session.cpp', 'session/session_actor.cpp', 'session/lifecycle_rules.cpp',
    'session/command_rules.cpp', 'session/commands.cpp',
    'session/snapshot_rules.cpp', 'session/token_bucket.cpp',
    'supervisor/forks.cpp', 'supervisor/sandbox_choice.cpp',
    'supervisor/admission.cpp', 'supervisor/supervisor_actor.cpp',
    'supervisor/admission_quotas.cpp', 'supervisor/quota_queue.cpp', 'supervisor/quotas.cpp',
    'supervisor/sweep_timers.cpp', 'supervisor/sweeper.cpp',
    'leases/lease_table.cpp', 'leases/leases_actor.cpp', 'leases/session_watch.cpp',
    'decisions/decisions_actor.cpp',
    'keys/key_rules.cpp', 'keys/keys_actor.cpp',
  ],
  'data': [
    'wal/wal_actor.cpp',
    'archive/archive_actor.cpp', 'archive/checkpointer.cpp', 'archive/event_feed.cpp',
    'archive/reader.cpp', 'archive/settler.cpp',
    'checkpoint/checkpoint_actor.cpp',
    'events/events_actor.cpp', 'webhooks/webhooks_actor.cpp',
    'maintenance/maintenance_actor.cpp',
    'cleanup/cleanup_actor.cpp', 'cleanup/cleanup_queue.cpp',
    'catalog/catalog_actor.cpp', 'catalog/item_rules.cpp',
    'indexers/text_indexer.cpp', 'indexers/vector_indexer.cpp',
    'queries/executor.cpp', 'queries/filter.cpp', 'queries/finder.cpp', 'queries/leaderboards.cpp',
    'queries/query_actor.cpp', 'queries/query_intake.cpp', 'queries/query_queue.cpp',
    'queries/ranking.cpp', 'queries/session_preference.cpp',
    'load/load_actor.cpp',
  ],
  'fleet': [
    'fleet/engines.cpp', 'fleet/fleet_actor.cpp', 'fleet/orphan_scanner.cpp', 'fleet/placement.cpp',
    'fleet/reconciler.cpp', 'fleet/reconciler_jobs.cpp', 'fleet/reconciler_room.cpp',
    'fleet/reconciler_pending.cpp',
    'fleet/sandbox_lifecycle.cpp', 'fleet/warm_pool.cpp', 'fleet/create_queue.cpp',
    'fleet/reconciler_snapshots.cpp', 'fleet/snapshot_requests.cpp', 'fleet/snapshot_table.cpp',
    'fleet/reconciler_egress.cpp', 'fleet/secret_table.cpp',
  ],
  'service': [
    'service.cpp',
    'dispatch/authorize.cpp', 'dispatch/dispatcher.cpp', 'dispatch/frontend.cpp',
    'gateway/gateway_actor.cpp', 'gateway/subscription_actor.cpp',
    'runtime/call.cpp', 'runtime/logging.cpp', 'runtime/metrics.cpp', 'runtime/time_source.cpp',
    'runtime/timekeeper.cpp',
    'shared/connections.cpp', 'shared/directory.cpp', 'shared/log_writer.cpp', 'shared/outbox.cpp',
    'shared/session_census.cpp', 'shared/wal_gauge.cpp',
    'rules/lease_view.cpp', 'rules/rights.cpp', 'rules/session_view.cpp',
  ],
}
uses = [store, client, boost_json, dependency('spdlog'), dependency('prometheus-cpp-core')]
libraries = []
foreach name, files : sources
  libraries += static_library('actors-' + name, files, dependencies: uses, kwargs: one_unit)
endforeach
actors = declare_dependency(link_with: libraries, dependencies: [messages, store, client])
