stock_image = configure_file(input: 'stock_image.cpp.in', output: 'stock_image.cpp',
                            configuration: {'script': import('fs').read('stock_image.sh')})

engine = files(
  'bundle.cpp', 'containers.cpp', 'host.cpp', 'image_sources.cpp', 'images.cpp', 'layers.cpp',
  'listeners.cpp', 'network.cpp', 'pool.cpp', 'runtime.cpp', 'seccomp.cpp', 'service.cpp',
  'container_snapshots.cpp', 'snapshots.cpp', '../posix/programs.cpp', '../posix/system.cpp',
)
