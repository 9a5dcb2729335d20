# The code interpreter, which runs in a sandbox with the Python that this has.
interpreter = custom_target('interpreter',
  input: ['__main__.py', 'charts.py', 'child_kernel.py', 'contexts.py', 'formatters.py',
          'javascript.js', 'kernels.py', 'lines.py', 'server.py'],
  output: 'interpreter.pyz',
  command: [find_program('python3'), '-m', 'zipfile', '--create', '@OUTPUT@', '@INPUT@'],
)
