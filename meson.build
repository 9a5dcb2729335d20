project('curfew', 'cpp',
  version: '0.3.0',
  meson_version: '>= 1.0',
  default_options: [
    'cpp_std=c++20', 'optimization=2', 'debug=false', 'warning_level=2',
    # Code for shared libraries would forbid inlining between a unit's functions.
    'b_staticpic=false',
  ],
)

cpp = meson.get_compiler('cpp')

# Designated initializers leave fields at their defaults on purpose, and GCC 12 sees uninitialized
# reads that are not there whenever a variant is moved. In a unity build it takes each source for a
# header, in which a class may not have a member of a type from an anonymous namespace.
add_project_arguments(
  cpp.get_supported_arguments('-Wconversion', '-Wno-sign-conversion', '-Wnon-virtual-dtor',
                              '-Wno-missing-field-initializers', '-Wno-maybe-uninitialized',
                              '-Wno-subobject-linkage'),
  language: 'cpp',
)

if get_option('fuzzer')
  add_project_arguments('-fsanitize=fuzzer-no-link', language: 'cpp')
endif

# The sources of a library are compiled as one unit, since most of the time goes into the headers and
# templates that they share. So a name in an anonymous namespace must be unique in its library.
one_unit = {'override_options': ['unity=on', 'unity_size=100'], 'implicit_include_directories': false}

root = include_directories('.')
fmt = dependency('fmt')
boost_json = dependency('boost', version: '>= 1.81', modules: ['json'])
client = subproject('curfew-client').get_variable('curfew_client_dep')

subdir('messages')
subdir('store')
subdir('actors')
subdir('app')

curfew = executable('curfew', 'app/main.cpp', arguments,
  dependencies: [app, dependency('CLI11')],
  install: true,
  kwargs: one_unit,
)
subdir('app/packaging')

if get_option('tests')
  subdir('tests')
endif
