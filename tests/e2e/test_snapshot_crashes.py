"""Daemons and engines that are killed amid snapshots."""

import random
import signal
import time
from contextlib import suppress

import pytest

from engine import IMAGE
from harness import IS_SOAK, eventually
from sandboxes import Box, settings
from snapshots import data_on, fork, snapshot_of


@pytest.mark.parametrize("kind, victim", [("builtin", "daemon"), ("builtin", "engine"),
                                          ("docker", "daemon")])
def test_no_kill_leaves_data_without_a_record_or_the_reverse(request, start, kind, victim):
    engine = (request.getfixturevalue("make_builtin")() if kind == "builtin"
              else request.getfixturevalue("one_engine"))
    daemon = start(settings(engine.socket, f"""{engine.setting}
        policies.kept.sandbox = {{ image = "{IMAGE}", keep_for = "1h" }}"""))
    before, box = data_on(engine), Box(daemon, "roomy")
    box.out("head -c 20000000 /dev/urandom >/large; md5sum /large >/sum")
    began = time.monotonic()
    promised = {snapshot_of(box)["id"]}
    usual = time.monotonic() - began
    for _ in range(5 if IS_SOAK else 2):
        kept = fork(Box(daemon, "kept", snapshot=min(promised)))[0]
        callers = [daemon.connect().send("POST", f"{box.path}/{route}", body) for route, body in
                   [("snapshots", {}), ("fork", {"count": 2}), ("snapshots", {})]]
        promised.add(daemon.call("DELETE", kept.path)["snapshot"])
        time.sleep(random.uniform(0, 2 * usual))
        if victim == "daemon":
            daemon.kill()
            daemon.start()
        else:
            engine.stop(signal.SIGKILL)
            engine.serve()
        for caller in callers:
            with suppress(OSError):
                promised |= {caller.receive().json.get("id")} - {None}
        eventually(lambda: box.sh("md5sum -c /sum").json.get("exit_code") == 0)

    def close_all():
        for one in daemon.call("GET", "/v1/sessions?state=active")["sessions"]:
            daemon.call("DELETE", f"/v1/sessions/{one['id']}")
        eventually(lambda: daemon.call("GET", "/v1/cleanups")["cleanups"] == [])

    close_all()
    listed = {one["id"] for one in daemon.call("GET", "/v1/snapshots")["snapshots"]}
    assert promised <= listed
    for one in listed:
        Box(daemon, "box", snapshot=one).out("md5sum -c /sum")
        assert daemon.call("DELETE", f"/v1/snapshots/{one}").status == 204
    close_all()
    eventually(lambda: data_on(engine) == before)


def test_a_docker_that_died_halfway_through_a_chain_of_images_keeps_none(one_engine, start):
    daemon = start(settings(one_engine.socket))
    before, chain = data_on(one_engine), []
    for _ in range(3):
        box = Box(daemon, snapshot=chain[-1] if chain else None)
        chain.append(snapshot_of(box)["id"])
        daemon.call("DELETE", box.path)
    for below in chain[:-1]:
        daemon.call("DELETE", f"/v1/snapshots/{below}")
        eventually(lambda: below not in one_engine.run("images"))
    eventually(lambda: not daemon.cleanups())
    one_engine.run("rmi", "--no-prune", f"localhost/curfew-snapshot:{chain[-1]}")
    assert len(data_on(one_engine) - before) == 2
    daemon.call("DELETE", f"/v1/snapshots/{chain[-1]}")
    eventually(lambda: data_on(one_engine) == before)


def test_an_acknowledged_snapshot_is_in_the_pools_file(make_builtin, start, tmp_path):
    """A copy of that file lacks all that the pool has only cached, as after a loss of power."""
    engine = make_builtin(size="256MiB")
    daemon = start(settings(engine.socket, engine.setting))
    box = Box(daemon)
    box.out("head -c 3000000 /dev/urandom >/large; md5sum /large >/sum")
    made = snapshot_of(box)
    pool = engine.directory / "pool.btrfs"
    on_disk = pool.read_bytes()
    daemon.kill()
    engine.stop(signal.SIGKILL)
    engine.serve("--stop-sandboxes")
    engine.stop()
    eventually(lambda: not engine.loop_devices())
    pool.write_bytes(on_disk)
    engine.serve()
    daemon.start()
    Box(daemon, None, snapshot=made["id"]).out("md5sum -c /sum")
