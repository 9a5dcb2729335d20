# With clang. Only the parsers are compiled, so that it is quick to build and all is instrumented.
instrumented = ['-fsanitize=fuzzer,address,undefined', '-fno-sanitize-recover=all']
parsers = []
foreach name : [
  'messages/validation/field_checks', 'messages/validation/validate', 'app/cli/import/columns',
  'app/cli/import/csv_rows', 'app/cli/import/json_rows', 'app/formats/text/text_stream', 'app/cli/import/values',
  'app/cli/import/cells', 'app/cli/import/embeddings', 'app/cli/import/formats', 'app/cli/import/renames',
  'app/cli/import/table_header', 'app/cli/import/tags', 'app/cli/import/times',
  'app/formats/json/read', 'app/cli/script/parse', 'app/formats/text/durations', 'app/formats/text/instants',
  'app/formats/text/suggest', 'messages/v1/wire', 'store/state/encoding', 'store/log/segment_format',
  'app/adapters/sandbox/directory_calls', 'app/adapters/sandbox/exec_call', 'app/adapters/sandbox/link',
  'app/adapters/sandbox/process_calls', 'app/adapters/sandbox/sandbox', 'app/adapters/sandbox/transfer_calls',
  'app/adapters/sandbox/sandbox_actions', 'app/adapters/sandbox/sandbox_disk', 'app/adapters/sandbox/calls', 'app/formats/http/multipart', 'app/servers/e2b/fields',
  'app/servers/mcp/protocol', 'app/servers/mcp/results', 'app/servers/mcp/tools',
  'app/formats/json/schema', 'app/formats/json/write',
  'app/servers/preview/headers', 'app/formats/text/printable', 'actors/runtime/logging', 'messages/base64',
  'app/adapters/sandbox/sandbox_snapshots', 'app/adapters/sandbox/sandbox_egress', 'app/adapters/sandbox/gateway',
  'app/adapters/egress/authority', 'app/adapters/egress/connection', 'app/adapters/egress/connection_requests',
  'app/adapters/egress/connection_tunnel', 'app/adapters/egress/dialer', 'app/adapters/egress/headers',
  'app/adapters/egress/resolver', 'app/adapters/egress/secrets', 'app/adapters/egress/streams',
  'app/adapters/egress/tls', 'app/formats/http/gunzip', 'app/guest/dns', 'messages/egress/host',
  'messages/egress/rules', 'messages/validation/egress_checks', 'messages/access', 'app/adapters/sandbox/sandbox_usage',
  'app/adapters/sandbox/interpreter_call', 'app/adapters/sandbox/interpreter_lines',
]
  parsers += meson.project_source_root() / name + '.cpp'
endforeach

executable('fuzzer', 'main.cpp', 'egress.cpp', 'guest_answers.cpp', 'targets.cpp', parsers,
  include_directories: root,
  cpp_args: instrumented,
  link_args: instrumented,
  dependencies: [fmt, boost_json, dependency('libxxhash'), dependency('re2'), cpp.find_library('csv'),
                 dependency('icu-uc'), dependency('spdlog'), dependency('libutf8proc'), dependency('openssl'),
                 dependency('zlib'), cpp.find_library('boost_url')],
)
