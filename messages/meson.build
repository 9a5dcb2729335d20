configure_file(
  input: 'version.hpp.in',
  output: 'version.hpp',
  configuration: {'version': meson.project_version()},
)

messages = declare_dependency(
  link_with: static_library('messages', 'access.cpp', 'base64.cpp', 'previews.cpp',
                            'egress/host.cpp', 'egress/rules.cpp',
                            'validation/egress_checks.cpp', 'validation/field_checks.cpp',
                            'validation/validate.cpp',
                            include_directories: root, dependencies: [fmt, dependency('libcrypto')],
                            kwargs: one_unit),
)
