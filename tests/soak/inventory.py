"""All that sandboxes and snapshots take, as the kernel, the engines and the cluster show it."""

import os
import re
from pathlib import Path

from builtin_engine import Builtin
from engine import cgroups_like, processes_in
from harness import run


def mounts_below(pid, places):
    lines = Path(f"/proc/{pid}/mounts").read_text().splitlines()
    return {line.split()[1] for line in lines if any(str(place) in line for place in places)}


def on_builtin(engine):
    def btrfs(*words):
        return run("nsenter", "--mount", "--target", str(engine.service.pid), "btrfs", *words,
                   "/run/curfew-engine/pool")

    # The kernel frees a deleted subvolume's room in its own time.
    btrfs("filesystem", "sync")
    mounts = set()
    for pid in {os.getpid(), engine.service.pid} | engine.processes():
        try:
            mounts |= mounts_below(pid, ["/curfew-engine", engine.directory])
        except OSError:
            continue
    return {
        "containers": engine.entries("sandboxes") | engine.entries("records"),
        "snapshots": engine.entries("snapshots") | engine.entries("images"),
        "runtime files": {str(path) for path in engine.directory.glob("run/*/[!.]*")},
        "mounts": mounts,
        "subvolumes": set(re.findall(r"path (.*)", btrfs("subvolume", "list")))
        | set(btrfs("subvolume", "list", "-d").splitlines()),
        "quota groups": set(re.findall(r"^0/\d+", btrfs("qgroup", "show"), re.MULTILINE)),
        "bytes of the pool": set(re.findall(r"Data.*used=(\d+)", btrfs("filesystem", "df", "-b")))}


def on_docker(engine):
    images = engine.call("GET", "/images/json?all=true")
    return {"containers": engine.containers(),
            "snapshots": {(one["Id"], str(one["RepoTags"]), str(one["Labels"])) for one in images},
            "mounts": mounts_below(os.getpid(), [f"{engine.storage}/"])}


def in_the_books(admin):
    return {
        "live sessions": {one.id for one in admin.sessions(state="active")},
        "listed snapshots": {one.id for one in admin.snapshots()},
        "quotas taken": {(one.name, field, taken) for one in admin.tenants() for field in (
            "sessions", "sandboxes", "cpus", "memory", "waiting", "snapshot_bytes")
            if (taken := getattr(one, field))},
        "budgets taken": {(one.name, field, taken) for one in admin.engines() for field in (
            "sandboxes", "suspended", "warm", "cleanups", "cpus", "memory", "slots")
            if (taken := getattr(one, field))}}


def on_engines(engines):
    found = {}
    for name, engine in engines.items():
        things = {**(on_builtin if isinstance(engine, Builtin) else on_docker)(engine),
                  "cgroups": {one.name for one in cgroups_like(f"{engine.cgroup}/*")},
                  "processes": processes_in(engine.cgroup)}
        found |= {f"{kind} on {name}": some for kind, some in things.items()}
    return found


def added(before, now):
    return {kind: things - before.get(kind, set()) for kind, things in now.items()}
