#!/usr/bin/env bash
# usage: prepare.sh HOME ADDRESS CPUS MEMORY_GIB COMMAND...
# Makes new namespaces look like a machine of their own, and runs the command as its init.
set -euo pipefail
home=$1 address=$2 cpus=$3 memory_gib=$4
shift 4
(($$ == 1)) || { echo "prepare.sh: this would change the real machine" >&2 && exit 1; }

# overlay PATH: the file reads as standard input did.
overlay() {
  cat >"/run/${1//\//_}"
  mount --bind "/run/${1//\//_}" "$1"
}

mount -t tmpfs none /run
mount -t tmpfs none /var/log
# The kubelet and the network plug-ins make directories here, whatever they are told.
mount -t tmpfs none /var/lib
# In memory, the files in a pod's volumes would count against its memory limit.
mkdir "$home/kubelet" /var/lib/kubelet
mount --bind "$home/kubelet" /var/lib/kubelet

# Seen through the cgroup namespace, all that the node makes is below the keeper's cgroups.
hierarchies=$(awk '$3 ~ /^cgroup2?$/ && $2 ~ "^/sys/fs/cgroup" { print $2, $3, $4 }' /proc/mounts)
umount --recursive --lazy /sys/fs/cgroup
mount --bind -o ro /sys /sys
mount -t tmpfs none /sys/fs/cgroup
while read -r directory type options; do
  mkdir -p "$directory"
  mount -t "$type" -o "$options" none "$directory"
done <<<"$hierarchies"
if [[ -f /sys/fs/cgroup/cgroup.controllers ]]; then
  mkdir /sys/fs/cgroup/init
  echo 0 >/sys/fs/cgroup/init/cgroup.procs
  sed -E 's/(\w+)/+\1/g' /sys/fs/cgroup/cgroup.controllers >/sys/fs/cgroup/cgroup.subtree_control
fi

# The kubelet sets these for the whole machine unless they have its values already.
for directory in vm kernel fs; do
  mount --bind -o ro "/proc/sys/$directory" "/proc/sys/$directory"
done
for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
  kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
  overlay "/proc/sys/${setting%=*}" <<<"${setting#*=}"
done

# What the kubelet takes for the node's size.
[[ ! -d /sys/devices/system/node ]] || mount -t tmpfs none /sys/devices/system/node
mount -t tmpfs none /sys/devices/system/cpu
seq -f /sys/devices/system/cpu/cpu%g 0 $((cpus - 1)) | xargs mkdir
echo "0-$((cpus - 1))" >/sys/devices/system/cpu/online
sed "s/^MemTotal:.*/MemTotal: $((memory_gib << 20)) kB/" /proc/meminfo | overlay /proc/meminfo

# A bridge without an address of its own would change it as pods come and go.
ip -batch - <<END
link set lo up
link add pods address 02:00:00:00:00:01 type bridge
address add $address/24 dev pods
link set pods up
route add default dev pods
END
echo 1 >/proc/sys/net/ipv4/ip_forward

mount --make-rshared /
exec "$@"
