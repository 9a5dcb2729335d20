fs = import('fs')

contents = {}
foreach name : ['actions.js', 'api.js', 'chart.js', 'dom.js', 'files.js', 'history.js', 'icon.svg',
                'index.html', 'listing.js', 'main.js', 'processes.js', 'session.js', 'style.css',
                'terminal.js', 'timeseries.js', 'views.js']
  contents += {name: fs.read(name)}
endforeach

modules = get_option('node_modules')
contents += {
  'xterm.css': fs.read(modules / 'xterm/lib/xterm.css'),
  'xterm.js': run_command('esbuild', '--bundle', '--minify', '--format=esm', files('xterm.mjs'),
                          env: {'NODE_PATH': modules}, check: true).stdout(),
}

entries = ''
foreach name, content : contents
  entries += '{"' + name + '", R"file(' + content + ')file"},\n'
endforeach

dashboard = configure_file(input: 'files.cpp.in', output: 'files.cpp',
                           configuration: {'entries': entries})
