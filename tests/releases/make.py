"""Freezes what this build offers, for e2e/test_releases.py to play against every later one.

Run it in tests/, on the commit of a release: python3 -m releases.make releases/NUMBER.tar.xz
Never change an archive that has been released.
"""

import json
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

from cluster import Cluster, Etcd
from harness import TESTS, Daemon, curfew, eventually, flags

PROGRAMS = ["subprojects/curfew-python", "subprojects/curfew-client", "app/packaging/curfew.toml",
            "tests/scripts", "tests/e2e/client_test.cpp",
            *(f"tests/e2e/{file.name}" for file in sorted(TESTS.glob("e2e/*python_*.py")))]
CENTURY_MS = 36_000 * 86_400_000
SETTINGS = """
retention = { sessions = "off", events = "off" }
policies.default = { max_lifetime = "off", idle_timeout = "off", operation_timeout = "off" }
resources.stuck = { remove = ["false"], id_pattern = ".*", retry_delay = "36000d", \
max_retry_delay = "36000d" }
"""
CHANGING = {"score", "remaining_ms", "expires_at", "count_1h", "count_24h", "count_7d",
            "velocity_1h", "velocity_24h", "velocity_7d"}


def fill(daemon, name):
    """Returns the paths that read it back."""
    daemon.put({"id": name, "title": "Kite", "tags": ["é"], "embedding": [1, len(name)]})
    daemon.call("POST", "/v1/signals", {"type": "like", "item": name})
    live, ended = (daemon.create(user_id=name, nonce=name + id, metadata={"k": "v"},
                                 resources=[{"kind": "stuck", "id": name + id}]) for id in "ab")
    for path in live, ended:
        daemon.call("POST", f"{path}/signals", {"type": "like", "item": name, "annotation": "why"})
        daemon.call("POST", f"{path}/operations", {"kind": "work"})
    daemon.call("DELETE", f"{ended}?note=done")
    daemon.call("POST", "/v1/leases/acquire", {"key": name, "owner": "o", "ttl_ms": CENTURY_MS})
    daemon.call("PUT", f"/v1/decisions/{name}", {"outcome": "commit", "ttl_ms": CENTURY_MS})
    eventually(lambda: all(owed["attempts"] for owed in daemon.cleanups()))
    return [live, ended, f"{live}/signals", f"/v1/items/{name}", f"/v1/items/{name}/signals",
            f"/v1/users/{name}/preference", f"/v1/leases?key={name}", f"/v1/decisions/{name}"]


def lasting(value):
    if isinstance(value, dict):
        return {key: lasting(inner) for key, inner in value.items() if key not in CHANGING}
    return list(map(lasting, value)) if isinstance(value, list) else value


def without_owner(entry):
    if "__pycache__" in entry.name:
        return None
    entry.uid = entry.gid = 0
    entry.uname = entry.gname = ""
    return entry


def save_answers(daemon, paths, home):
    answers = {path: lasting(daemon.call("GET", path).json)
               for path in [*paths, "/v1/cleanups", "/v1/events"]}
    (home / "answers.json").write_text(json.dumps(answers, indent=1))


def save_directory(daemon, target):
    shutil.copytree(daemon.data, target / "curfew-data",
                    ignore=shutil.ignore_patterns("curfew-socket"))


def save_single_node(home, target):
    """One of everything in the checkpoint and another in the log, and a backup of both."""
    daemon = Daemon(home, SETTINGS)
    paths = fill(daemon, "checkpointed")
    daemon.stop()
    daemon.start()
    save_answers(daemon, paths + fill(daemon, "logged"), target)
    daemon.kill()
    save_directory(daemon, target)
    daemon.start()
    curfew("backup", target / "backup", "--url", daemon.url).check_returncode()
    daemon.kill()


def save_cluster(home, target):
    """A member's directory and the keys in etcd, with a batch that is too large for one key."""
    cluster = Cluster(home, Etcd(home), 'lease_ttl = "2s"', SETTINGS)
    try:
        node = cluster.add()
        paths = fill(cluster.leader(), "checkpointed")
        node.stop()
        node.start()
        paths += fill(cluster.leader(), "logged")
        node.put(*({"id": f"large{i}", "text": "kite " * 200_000} for i in range(2)))
        save_answers(node, [*paths, "/v1/items/large1"], target)
        node.kill()
        save_directory(node, target)
        # Those on a lease go by themselves, once no node runs.
        lasting_keys = [{"key": pair["key"], "value": pair["value"]}
                        for pair in cluster.etcd.pairs("/curfew/") if "lease" not in pair]
        (target / "etcd.json").write_text(json.dumps(lasting_keys))
    finally:
        cluster.close()


def save_interfaces(home, target):
    daemon = Daemon(home)
    (target / "openapi.json").write_bytes(daemon.call("GET", "/openapi.json").body)
    (target / "metrics.txt").write_bytes(daemon.call("GET", "/metrics").body)
    daemon.kill()
    (target / "defaults.toml").write_text(
        curfew("check-config", daemon.config).stdout.replace(f"{home}/", ""))
    (target / "flags.json").write_text(json.dumps(flags()))


def main(archive_file):
    with tempfile.TemporaryDirectory() as name:
        frozen = Path(name) / "release"
        for part, save in [("single", save_single_node), ("cluster", save_cluster),
                           ("interfaces", save_interfaces)]:
            (frozen / part).mkdir(parents=True)
            (Path(name) / part).mkdir()
            save(Path(name) / part, frozen / part)
        (frozen / "settings.toml").write_text(SETTINGS)
        with tarfile.open(archive_file, "w:xz", dereference=True) as archive:
            for part in sorted(frozen.iterdir()):
                archive.add(part, part.name, filter=without_owner)
            for part in PROGRAMS:
                archive.add(TESTS.parent / part, part, filter=without_owner)


if __name__ == "__main__":
    main(sys.argv[1])
