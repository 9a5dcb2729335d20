# It runs in any image, so it links nothing at run time, and it is copied into each container, so it
# is small. A sanitizer needs its run-time library.
static = []
foreach name : ['archive', 'acl', 'z']
  static += cpp.find_library(name, static: true)
endforeach

guest = executable('curfew-guest',
  'bridge.cpp', 'channel.cpp', 'children.cpp', 'commands.cpp', 'connection.cpp',
  'default_directory.cpp', 'directories.cpp', 'dns.cpp', 'draft.cpp', 'egress.cpp',
  'files.cpp', 'killing.cpp', 'login_path.cpp', 'main.cpp', 'metadata.cpp', 'paths.cpp',
  'pod.cpp', 'poller.cpp', 'privileges.cpp', 'process.cpp', 'process_table.cpp', 'processes.cpp',
  'memory_guard.cpp', 'text_edit.cpp',
  'relay.cpp', 'server.cpp', 'spawn.cpp', 'system_files.cpp', 'trust.cpp', 'watch.cpp',
  '../formats/tar/tar.cpp',
  include_directories: root,
  implicit_include_directories: false,
  dependencies: static,
  cpp_args: ['-ffunction-sections', '-fdata-sections', '-fno-sanitize=all'],
  link_args: ['-static', '-s', '-Wl,--gc-sections', '-fno-sanitize=all'],
  override_options: ['unity=on', 'unity_size=100', 'optimization=s'],
)

# Written anew with each guest, so that it is compiled again.
guest_program = custom_target('guest-program',
  input: [guest, interpreter, '../adapters/sandbox/guest_program.cpp.in'],
  output: 'guest_program.cpp',
  command: ['sh', '-c', 'sed "s|GUEST_PATH|$1|; s|INTERPRETER_PATH|$2|" "$3" >"$4"', 'sh',
            '@INPUT@', '@OUTPUT@'],
)
