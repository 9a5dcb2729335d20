"""A sandbox cannot fill the disk, and a full disk does not lock callers out."""

import subprocess

import pytest

from engine import IMAGE, Docker, Podman, running
from harness import eventually, run
from sandboxes import Box, settings

pytest_plugins = ["sandboxes"]

WRITE_FOR_EVER = "while :; do head -c 4000000 /dev/zero >>{}; sleep 0.05; done"


def limited(engine, image=IMAGE):
    policy = f'policies.own.sandbox = {{ image = "{image}", disk = "32MiB" }}'
    return settings(engine.socket, policy)


def test_a_sandbox_past_its_limit_is_stopped_told_why_and_may_delete_files(engine, start):
    daemon = start(limited(engine))
    box, neighbour = Box(daemon, "own"), Box(daemon, "own").spawn("sleep 777")
    stopped = box.sh(WRITE_FOR_EVER.format("/big"))
    assert stopped["code"] == "sandbox_full" and "disk limit of 32 MiB" in stopped["detail"]
    [event] = eventually(lambda: daemon.call("GET", "/v1/events?type=sandbox.restarted")["events"])
    assert (event["session_id"], event["cause"]) == (box.id, "disk_limit")
    assert box.file("PUT", "/more", b"a")["code"] == "sandbox_full"
    box.out("rm /big")
    assert box.file("PUT", "/more", b"a").status == 204
    assert neighbour.call("GET")["state"] == "running"


def test_the_limit_holds_through_a_restart_and_in_a_volume_with_no_call_made(engine, start):
    engine.run("import", "--change", "VOLUME /data", "-", "localhost/volume",
               input=subprocess.check_output(["tar", "-cC", engine.home / "image", "."]))
    box = Box(start(limited(engine, "localhost/volume")), "own")
    box.spawn(WRITE_FOR_EVER.format("/data/big"))
    box.daemon.kill()
    box.daemon.start()
    eventually(lambda: box.changes() == ["restarted"])
    assert box.call("GET", "processes")["processes"] == []


@pytest.mark.parametrize("kind", [Docker, Podman])
def test_the_limit_is_hard_where_the_storage_has_quotas(kind, start, docker):
    engine = kind()
    engine.storage.mkdir()
    run("truncate", "--size=256M", disk := engine.home / "disk")
    run("/sbin/mkfs.btrfs", disk)
    run("mount", "-o", "loop", disk, engine.storage)
    engine.add_flags("--storage-driver", "btrfs")
    with running(engine):
        box = Box(start(limited(engine)), "own")
        assert box.file("PUT", "/fits", bytes(8 << 20)).status == 204
        assert box.file("PUT", "/too-much", bytes(40 << 20))["code"] == "sandbox_full"
        assert box.changes() == []


def test_on_a_full_disk_callers_still_read_kill_delete_and_close(any_box):
    daemon = any_box.daemon
    ballast = daemon.restart_on_small_disk(64) / "ballast"
    box = Box(daemon)
    box.out("echo a >/a")
    process = box.spawn("sleep 777")
    with pytest.raises(OSError, match="No space"):
        ballast.write_bytes(bytes(64 << 20))
    eventually(lambda: daemon.call("GET", "/readyz").body == b"storage_full\n")
    assert daemon.call("POST", "/v1/sessions", {"agent_id": "a"})["code"] == "storage_full"
    eventually(lambda: daemon.logged("no room for a checkpoint"))

    assert box.file("GET", "/a").body == b"a\n"
    assert process.call("POST", "signal", {"signal": "KILL"}).status == 204
    assert box.file("DELETE", "/a").status == 204 and box.out("echo on") == "on\n"
    assert daemon.call("DELETE", box.path)["reason"] == "closed"
    eventually(lambda: not daemon.cleanups())
