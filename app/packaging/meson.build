prefix = get_option('prefix')
datadir = get_option('datadir')
# As in other build systems, /usr goes with /etc.
config_dir = prefix / get_option('sysconfdir') / 'curfew'

foreach unit : ['curfew.service', 'curfew-engine.service']
  configure_file(
    input: unit + '.in',
    output: unit,
    configuration: {
      'curfew': prefix / get_option('bindir') / 'curfew',
      'config': config_dir / 'curfew.toml',
    },
    install_dir: 'lib/systemd/system',
  )
endforeach
install_data('curfew.sysusers', rename: 'curfew.conf', install_dir: 'lib/sysusers.d')
install_man('curfew.1')
install_data('curfew.bash', rename: 'curfew', install_dir: datadir / 'bash-completion/completions')
install_data('curfew.toml', 'alerts.yml', 'nginx.conf', install_dir: datadir / 'curfew')
meson.add_install_script('install_config.sh', meson.current_source_dir() / 'curfew.toml', config_dir)

install_subdir(meson.project_source_root() / 'docs', install_dir: datadir / 'doc/curfew')
install_data(meson.project_source_root() / 'README.md', install_dir: datadir / 'doc/curfew')
