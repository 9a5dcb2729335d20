# With clang. Only the parsers are compiled, so that it is quick to build and all is instrumented.
instrumented = ['-fsanitize=fuzzer,address,undefined', '-fno-sanitize-recover=all']
parsers = []
foreach name : [
  'actors/dispatch/inspection', 'actors/dispatch/validate', 'app/import/columns',
  'app/import/csv_rows', 'app/import/json_rows', 'app/import/text_stream', 'app/import/values',
  'app/json/read', 'app/script/parse', 'app/text/durations', 'app/text/instants',
  'app/text/suggest', 'messages/v1/wire', 'store/encoding', 'store/log/segment_format',
]
  parsers += meson.project_source_root() / name + '.cpp'
endforeach

executable('fuzzer', 'main.cpp', 'targets.cpp', parsers,
  include_directories: root,
  cpp_args: instrumented,
  link_args: instrumented,
  dependencies: [fmt, boost_json, dependency('libxxhash'), dependency('re2'), cpp.find_library('csv')],
)
