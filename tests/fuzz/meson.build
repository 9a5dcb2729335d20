executable('fuzzer', 'main.cpp', fuzz_targets,
  link_args: '-fsanitize=fuzzer',
  dependencies: app,
  kwargs: one_unit,
)
