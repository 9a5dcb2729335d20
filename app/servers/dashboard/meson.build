fs = import('fs')

entries = ''
foreach name : ['api.js', 'chart.js', 'dom.js', 'icon.svg', 'index.html', 'listing.js', 'main.js',
                'processes.js', 'style.css', 'views.js']
  entries += '{"' + name + '", R"file(' + fs.read(name) + ')file"},\n'
endforeach

dashboard = configure_file(input: 'files.cpp.in', output: 'files.cpp',
                           configuration: {'entries': entries})
