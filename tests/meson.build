# The tests only have to compile fast. What they link is the optimised code that ships.
quick = ['optimization=0', 'unity=on', 'unity_size=12']

# Debian ships doctest without a pkg-config file.
cpp.has_header('doctest/doctest.h', required: true)
doctest = declare_dependency(
  link_with: static_library('doctest-main', 'doctest_main.cpp', override_options: quick),
)

fuzz_targets = files(
  '../app/guest/dns.cpp', '../app/guest/text_edit.cpp',
  'fuzz/egress.cpp', 'fuzz/files.cpp', 'fuzz/guest_answers.cpp', 'fuzz/sandbox_data.cpp',
  'fuzz/targets.cpp',
)
if get_option('fuzzer')
  subdir('fuzz')
endif

executable('unit-tests',
  fuzz_targets,
  'unit/aggregate_test.cpp',
  'unit/checkpoint_pacer_test.cpp',
  'unit/cleanup_test.cpp',
  'unit/commit_scheduler_test.cpp',
  'unit/config_test.cpp',
  'unit/damage_test.cpp',
  'unit/disk_limit_test.cpp',
  'unit/durations_test.cpp',
  'unit/egress_test.cpp',
  'unit/engine_test.cpp',
  'unit/kubernetes_test.cpp',
  'unit/expiry_test.cpp',
  'unit/fair_shares_test.cpp',
  'unit/golden_bytes_test.cpp',
  'unit/golden_sandbox_bytes_test.cpp',
  'unit/golden_snapshot_bytes_test.cpp',
  'unit/golden_tenant_bytes_test.cpp',
  'unit/history_test.cpp',
  'unit/json_test.cpp',
  'unit/keyring_test.cpp',
  'unit/ledger_test.cpp',
  'unit/preference_updates_test.cpp',
  'unit/properties_test.cpp',
  'unit/quota_tally_test.cpp',
  'unit/schedule_test.cpp',
  'unit/script_test.cpp',
  'unit/seen_items_test.cpp',
  'unit/segment_log_test.cpp',
  'unit/session_test.cpp',
  'unit/snapshot_test.cpp',
  'unit/staging_test.cpp',
  'unit/sweeper_test.cpp',
  'unit/takeover_test.cpp',
  'unit/text_index_test.cpp',
  'unit/timekeeper_test.cpp',
  'unit/vector_graph_test.cpp',
  'unit/wal_gauge_test.cpp',
  dependencies: [app, doctest, cpp.find_library('rapidcheck')],
  override_options: quick,
)

executable('actor-tests',
  'actors/coordination_test.cpp',
  'actors/holds_test.cpp',
  'actors/lending_test.cpp',
  'actors/operations_test.cpp',
  'actors/parking_test.cpp',
  'actors/query_test.cpp',
  'actors/service_test.cpp',
  'actors/subscription_test.cpp',
  'actors/tenants_test.cpp',
  'actors/yielding_test.cpp',
  dependencies: [app, doctest],
  override_options: quick,
)

# Its own code takes much of its time.
executable('simulation',
  'sim/cluster_test.cpp', 'sim/commands_test.cpp', 'sim/contracts_test.cpp', 'sim/engine_model.cpp',
  'sim/etcd_model.cpp', 'sim/fleet_test.cpp', 'sim/model.cpp', 'sim/node_process.cpp',
  'sim/scheduler.cpp', 'sim/simulation_test.cpp', 'sim/snapshots_test.cpp', 'sim/tenants_test.cpp',
  dependencies: [app, doctest],
  override_options: ['optimization=1', 'unity=on', 'unity_size=12'],
)

# With no more than it needs, so that a build under ThreadSanitizer is quick.
executable('thread-tests', 'threads/shared_structures_test.cpp',
  '../actors/runtime/time_source.cpp', '../actors/runtime/timekeeper.cpp',
  '../actors/shared/log_writer.cpp', '../actors/shared/wal_gauge.cpp', '../store/io/file.cpp',
  '../store/items/fingerprint.cpp', '../store/items/vector_graph.cpp', '../store/items/vectors.cpp',
  '../store/state/encoding.cpp', '../store/state/timeline.cpp',
  include_directories: root,
  dependencies: [doctest, fmt, dependency('libxxhash'), dependency('threads')],
  override_options: quick,
)

executable('client-tests', 'e2e/client_test.cpp', dependencies: [client, doctest],
           override_options: quick)

# The daemon's hooks load it too, and they have no sanitizer's run-time library.
shared_module('faults', 'e2e/faults.cpp', dependencies: dependency('dl'),
              cpp_args: '-fno-sanitize=all', link_args: '-fno-sanitize=all')

executable('load', 'bench/load/sockets.cpp', dependencies: [fmt, dependency('CLI11')])
executable('caf-load', 'bench/load/caf.cpp', dependencies: [client, fmt, dependency('CLI11')])
