project('outside', 'cpp', default_options: ['cpp_std=c++20', 'buildtype=plain'])

# From pkg-config if the client is installed, and else from subprojects/curfew-client.
executable('outside', 'main.cpp', dependencies: dependency('curfew-client'))
