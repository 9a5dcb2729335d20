"""Freezes a store with a live sandbox, and how this build had its container made.

Run it in tests/, with CURFEW_BUILD naming the build of a release:
python3 -m releases.make_sandbox releases/NUMBER-sandbox.tar.xz
"""

import json
import sys
import tarfile
import tempfile
from pathlib import Path

from engine import IMAGE, Docker, running
from harness import Daemon, eventually
from releases.make import SETTINGS, save_directory, without_owner

HOST_KEYS = "NanoCpus Memory MemorySwap PidsLimit NetworkMode CapDrop SecurityOpt LogConfig".split()


def main(archive_file):
    with tempfile.TemporaryDirectory() as name, running(Docker()) as engine:
        home, frozen = Path(name), Path(name) / "release"
        daemon = Daemon(home, f'sandbox.engine = "unix://{engine.socket}"\n{SETTINGS}'
                        f'policies.box.sandbox.image = "{IMAGE}"')
        path, ended = (daemon.create(policy="box", env={"KEY": "sk-a-key-to-find"}) for _ in "ab")
        daemon.call("DELETE", ended)
        eventually(lambda: not daemon.cleanups())
        daemon.stop()
        daemon.start()
        client = daemon.connect().send("POST", f"{path}/exec", {"command": ["sleep", "777"]})
        command, = eventually(lambda: daemon.call("GET", path)["operations"])
        daemon.kill()
        client.http.close()
        save_directory(daemon, frozen)
        made = engine.call("GET", f"/containers/curfew-{path[-32:]}/json")
        (frozen / "sandbox.json").write_text(json.dumps({
            "path": path, "ended": ended, "command": command["id"], "container": {
                **{key: made["Config"][key] for key in ("Image", "Entrypoint", "Cmd", "Labels",
                                                        "StopSignal")},
                "HostConfig": {key: made["HostConfig"][key] for key in HOST_KEYS}}}))
        with tarfile.open(archive_file, "w:xz") as archive:
            for part in sorted(frozen.iterdir()):
                archive.add(part, part.name, filter=without_owner)


if __name__ == "__main__":
    main(sys.argv[1])
