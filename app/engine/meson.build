base_image = configure_file(input: 'base_image.cpp.in', output: 'base_image.cpp',
                            configuration: {'script': import('fs').read('base_image.sh')})

engine = files(
  'bundle.cpp', 'containers.cpp', 'host.cpp', 'image_sources.cpp', 'images.cpp', 'layers.cpp',
  'listeners.cpp', 'network.cpp', 'pool.cpp', 'programs.cpp', 'runtime.cpp', 'seccomp.cpp', 'service.cpp',
  'container_snapshots.cpp', 'snapshots.cpp', 'system.cpp',
)
