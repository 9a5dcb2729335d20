project('curfew', 'cpp',
  version: '0.1.0',
  meson_version: '>= 1.0',
  default_options: ['cpp_std=c++20', 'optimization=2', 'debug=false', 'warning_level=2'],
)

cpp = meson.get_compiler('cpp')

# Designated initializers leave fields at their defaults on purpose, and GCC 12 sees uninitialized
# reads that are not there whenever a variant is moved.
add_project_arguments(
  cpp.get_supported_arguments('-Wconversion', '-Wno-sign-conversion', '-Wnon-virtual-dtor',
                              '-Wno-missing-field-initializers', '-Wno-maybe-uninitialized'),
  language: 'cpp',
)

root = include_directories('.')
fmt = dependency('fmt')
boost_json = dependency('boost', version: '>= 1.81', modules: ['json'])
client = subproject('curfew-client').get_variable('curfew_client_dep')

subdir('messages')
subdir('store')
subdir('actors')
subdir('app')

# A request is made on one thread and freed on another, which glibc's allocator does under a lock.
# Sanitizers bring their own.
tcmalloc = dependency('libtcmalloc_minimal',
                      required: get_option('tcmalloc').disable_auto_if(get_option('b_sanitize') != 'none'))

curfew = executable('curfew', 'app/allocator.cpp', 'app/main.cpp',
  cpp_args: tcmalloc.found() ? '-DCURFEW_TCMALLOC' : [],
  dependencies: [app, dependency('CLI11'), tcmalloc],
  install: true,
)
subdir('app/packaging')

if get_option('tests')
  subdir('tests')
endif
if get_option('fuzzer')
  subdir('tests/fuzz')
endif
