project('curfew-client', 'cpp',
  version: '0.3.0',
  meson_version: '>= 1.0',
  default_options: ['cpp_std=c++20'],
)

cpp = meson.get_compiler('cpp')

# Debian ships CAF 0.17 without a pkg-config file.
caf = [
  cpp.find_library('caf_core', has_headers: 'caf/all.hpp'),
  cpp.find_library('caf_io', has_headers: 'caf/io/all.hpp'),
  cpp.find_library('caf_openssl', has_headers: 'caf/openssl/manager.hpp'),
  dependency('openssl', version: '>= 3'),
  dependency('threads'),
]
boost = dependency('boost', version: '>= 1.81')
cpp.has_header('protozero/pbf_reader.hpp', required: true)

# include/curfew/v1 links to the daemon's published messages, so both build from one description.
headers = include_directories('include')

curfew_client = static_library('curfew-client',
  'include/curfew/v1/service_actor.cpp',
  'include/curfew/v1/wire.cpp',
  'src/channel.cpp',
  'src/client.cpp',
  'src/dial.cpp',
  'src/router.cpp',
  include_directories: headers,
  cpp_args: cpp.get_supported_arguments('-Wno-missing-field-initializers',
                                        '-Wno-maybe-uninitialized', '-Wno-subobject-linkage'),
  dependencies: [caf, boost],
  override_options: ['unity=on', 'unity_size=6'],
  pic: true,
  install: true,
)

install_headers('include/curfew/channel.hpp', 'include/curfew/client.hpp',
                'include/curfew/result.hpp', subdir: 'curfew')
install_subdir('include/curfew/v1', install_dir: get_option('includedir') / 'curfew',
               exclude_files: ['service_actor.cpp', 'wire.cpp'])
import('pkgconfig').generate(curfew_client,
  description: 'Client for the Curfew daemon; needs C++20',
  libraries: caf,
)

curfew_client_dep = declare_dependency(
  include_directories: headers,
  link_with: curfew_client,
  dependencies: [caf, boost],
)
meson.override_dependency('curfew-client', curfew_client_dep)
