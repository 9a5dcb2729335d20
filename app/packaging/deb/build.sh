#!/usr/bin/env bash
# usage: build.sh BUILD_DIRECTORY OUTPUT_DIRECTORY. The build must have the prefix /usr.
set -euo pipefail
umask 022

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
output=$(realpath "$2")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
tree=$work/debian/curfew

meson install -C "$1" --destdir "$tree" --skip-subprojects --no-rebuild --strip --quiet
# Debian 12's tools look for units here.
mkdir "$tree/lib"
mv "$tree/usr/lib/systemd" "$tree/lib"
gzip -9n "$tree/usr/share/man/man1/curfew.1"
install -m 644 "$here/copyright" "$tree/usr/share/doc/curfew"
install -D -m 644 -t "$tree/usr/lib/python3/dist-packages/curfew" \
  "$here"/../../../subprojects/curfew-python/curfew/{*.py,py.typed}
install -D -m 755 -t "$tree/DEBIAN" "$here"/{postinst,prerm,postrm}
# postinst makes the configuration. As a conffile, it would stop upgrades with a question.
rm -r "${tree:?}/etc"

cd "$work"
touch debian/control
libraries=$(dpkg-shlibdeps -O "$tree/usr/bin/curfew")
cat >"$tree/DEBIAN/control" <<END
Package: curfew
Version: $("$tree/usr/bin/curfew" --version | cut -d' ' -f2)
Architecture: $(dpkg --print-architecture)
Maintainer: ${DEBFULLNAME:-Curfew} <${DEBEMAIL:-curfew@localhost}>
Installed-Size: $(du -sk "$tree" | cut -f1)
Depends: adduser, procps, ${libraries#shlibs:Depends=}
Recommends: btrfs-progs, ca-certificates, crun | runc, debootstrap, nftables, skopeo
Suggests: docker.io | podman, etcd-server, python3, runsc
Section: admin
Priority: optional
Description: sessions that end on time and clean up after themselves
 Curfew gives agents, sandboxes and workers durable sessions with lifetimes,
 idle timeouts and limits. When one ends, its leases are released and its
 containers and other resources are removed.
END
(cd "$tree" && find lib usr -type f -exec md5sum {} + >DEBIAN/md5sums)
dpkg-deb --root-owner-group --build "$tree" "$output"
