"""Writes a fixture of this build's formats: python3 -m formats.make formats/NAME.tar.xz, in tests/.

It holds a data directory with one of everything, part in the checkpoint and part in the log; a
backup; and the answers that every later build must give. Never change one that has been released.
"""

import json
import sys
import tarfile
import tempfile
from pathlib import Path

from harness import Daemon, curfew, eventually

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
    entry.uid = entry.gid = 0
    entry.uname = entry.gname = ""
    return entry


def main(target):
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        daemon = Daemon(home, SETTINGS)
        paths = fill(daemon, "checkpointed")
        daemon.stop()
        daemon.start()
        paths += [*fill(daemon, "logged"), "/v1/cleanups", "/v1/events"]
        answers = {path: lasting(daemon.call("GET", path).json) for path in paths}
        (home / "answers.json").write_text(json.dumps(answers, indent=1))
        daemon.kill()
        with tarfile.open(target, "w:xz") as archive:
            for part in "curfew-data/log", "curfew-data/checkpoint/data.mdb":
                archive.add(home / part, part, filter=without_owner)
            daemon.start()
            curfew("backup", home / "backup", "--url", daemon.url).check_returncode()
            daemon.kill()
            for part in "curfew.toml", "answers.json", "backup":
                archive.add(home / part, part, filter=without_owner)


if __name__ == "__main__":
    main(sys.argv[1])
