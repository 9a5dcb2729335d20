#!/bin/sh
# usage: install_config.sh FILE DIRECTORY. A configuration that is already there stays.
set -eu
target=${DESTDIR:-}$2/curfew.toml
[ -e "$target" ] || install -D -m 644 "$1" "$target"
