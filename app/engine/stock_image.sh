#!/bin/sh
# Builds the root file system of the image $3 in the directory $1, and packs it as the file $2.
# It runs in namespaces of its own, so what it mounts or starts goes when it ends.
set -eu
root=$1
PATH=$PATH:/usr/sbin:/sbin
exec >&2
command -v debootstrap >/dev/null || { echo "the engine's host lacks debootstrap"; exit 1; }

# The host's own release, mirror and proxy, if it runs Debian.
suite=bookworm mirror='' proxy=''
if command -v apt-get >/dev/null; then
  own=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
  # shellcheck disable=SC2016  # apt fills that in.
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' "Codename: $own" |
    grep -m1 '^https\?://' || true)
  [ -z "$mirror" ] || suite=$own
  eval "$(apt-config shell proxy Acquire::http::Proxy)"
  [ -z "$proxy" ] || export http_proxy="$proxy"
fi

more=''
[ "$3" != curfew/code ] ||
  more='python3-ipykernel python3-jupyter-client python3-pandas python3-matplotlib python3-munkres
    python3-openpyxl python3-requests node-typescript'

mount -t proc proc /proc
debootstrap --variant=minbase --include=ca-certificates "$suite" "$root" ${mirror:+"$mirror"}
mount -t proc proc "$root/proc"
touch "$root/etc/hosts"
mount --bind -o ro /etc/hosts "$root/etc/hosts"
env -i PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive ${http_proxy:+"http_proxy=$http_proxy"} \
  more="$more" chroot "$root" sh -eu <<'END'
apt-get update -qq
apt-get install -y -qq --no-install-recommends -o Dpkg::Options::=--force-unsafe-io -o Dpkg::Use-Pty=0 \
  git curl sudo procps iproute2 less patch unzip xz-utils python3 python3-pip python3-venv \
  python3-dev python-is-python3 nodejs npm gcc libc6-dev make $more </dev/null
apt-get clean
useradd --create-home --uid 1000 --shell /bin/bash user
echo 'user ALL=(ALL:ALL) NOPASSWD: ALL' >/etc/sudoers.d/user
chmod 440 /etc/sudoers.d/user
# The whole machine is the agent's, so pip need not protect Debian's packages from it.
printf '[global]\nbreak-system-packages = true\n' >/etc/pip.conf
# Or the first commit would fail.
git config --system user.name user
git config --system user.email user@localhost
# Or Jupyter would refuse a preview for its host's name. Nothing else reaches it.
mkdir -p /etc/jupyter
echo '{"ServerApp": {"allow_remote_access": true}}' >/etc/jupyter/jupyter_server_config.json
echo '{"NotebookApp": {"allow_remote_access": true}}' >/etc/jupyter/jupyter_notebook_config.json
# Or the first chart of every sandbox would wait for the list of fonts.
[ -z "$more" ] || for name in root user; do
  runuser -u $name -- python3 -c 'import matplotlib.font_manager' </dev/null
done
# Nothing that tells of the host stays, such as a password in its mirror's address.
sed -i 's|://[^/ ]*@|://|' /etc/apt/sources.list
rm -rf /var/lib/apt/lists/* /var/log/bootstrap.log /etc/resolv.conf /etc/hostname
END
umount "$root/etc/hosts" "$root/proc"
tar --create --numeric-owner --xattrs --xattrs-include=security.capability --file "$2" -C "$root" .
rm -rf --one-file-system "$root"
