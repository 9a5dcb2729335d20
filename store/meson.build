# Debian ships hnswlib without a pkg-config file.
cpp.has_header('hnswlib/hnswlib.h', required: true)

sources = {
  'log': [
    'io/file.cpp',
    'state/aggregate.cpp', 'state/apply.cpp', 'state/encoding.cpp', 'state/events.cpp',
    'state/seen_items.cpp', 'state/session_query.cpp', 'state/timeline.cpp', 'state/timers.cpp',
    'state/history.cpp', 'state/usage.cpp',
    'log/position_file.cpp', 'log/segment_format.cpp', 'log/segment_log.cpp',
    'log/next_segment.cpp', 'directory/keyring.cpp',
    'etcd/client.cpp', 'etcd/election.cpp', 'etcd/etcd_log.cpp', 'etcd/keyspace.cpp',
    'etcd/log_reader.cpp', 'etcd/nodes.cpp',
  ],
  'ledger': [
    'directory/data_directory.cpp', 'ledger/ledger.cpp', 'ledger/ledger_items.cpp', 'ledger/ledger_learning.cpp',
    'ledger/ledger_reads.cpp', 'ledger/ledger_schedule.cpp', 'ledger/ledger_sessions.cpp', 'ledger/replica.cpp', 'backup/restore.cpp',
    'ledger/ledger_history.cpp', 'ledger/ledger_usage.cpp',
    'ledger/schedule.cpp', 'backup/snapshot.cpp', 'backup/verify.cpp', 'items/preference.cpp',
    'checkpoint/checkpoint.cpp', 'checkpoint/expiry_index.cpp', 'checkpoint/fault_guard.cpp',
    'checkpoint/keys.cpp', 'checkpoint/lmdb.cpp', 'checkpoint/merge.cpp', 'checkpoint/staging.cpp',
    'checkpoint/table_walk.cpp', 'checkpoint/tables.cpp', 'checkpoint/transaction.cpp',
    'checkpoint/update.cpp',
  ],
  'items': [
    'items/analyzer.cpp', 'items/catalog.cpp', 'items/collection.cpp', 'items/fingerprint.cpp',
    'items/folding.cpp', 'items/word_breaker.cpp', 'items/word_forms.cpp',
    'items/text_index.cpp', 'items/text_links.cpp', 'items/vector_graph.cpp',
    'items/vector_links.cpp', 'items/vectors.cpp',
  ],
}
uses = [
  fmt, boost_json, dependency('lmdb'), dependency('libxxhash'), dependency('icu-uc'),
  dependency('icu-i18n'), dependency('xapian-core'), dependency('libcrypto'), dependency('threads'),
]
libraries = []
foreach name, files : sources
  libraries += static_library('store-' + name, files, dependencies: uses, include_directories: root,
                              kwargs: one_unit)
endforeach
store = declare_dependency(link_with: libraries, include_directories: root, dependencies: fmt)
