"""The built-in engine's sandboxes through restarts, kills and reboots."""

import os
import random
import signal
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest

from engine import IMAGE
from harness import eventually, run
from image_files import entry, tar_of
from sandboxes import Box


def settings(engine, runtime="crun"):
    return f"""sandbox.engine = "unix://{engine.socket}"
        {engine.setting}
        policies.box.sandbox = {{ image = "{IMAGE}", runtime = "{runtime}" }}
        policies.stop.sandbox = {{ image = "{IMAGE}", runtime = "{runtime}", suspend = "stop" }}"""


@pytest.mark.parametrize("runtime", ["crun", "runc", "runsc"])
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_processes_outlive_the_engine_and_the_daemon(make_builtin, start, how, runtime):
    engine = make_builtin()
    daemon = start(settings(engine, runtime))
    awake, frozen = Box(daemon), Box(daemon)
    echoes = [box.spawn("cat", stdin=True, user="user") for box in (awake, frozen)]
    frozen.call("POST", "suspend")
    engine.stop(how)
    assert awake.out("echo without the engine") == "without the engine\n"
    daemon.kill()
    engine.serve()
    daemon.start()
    assert len(engine.loop_devices()) == 1
    for echo in echoes:
        echo.call("POST", "input", b"alive\n")
        assert echo.read_until(b"\n") == b"alive\n" and "restarted" not in echo.box.changes()


def cut_power(engine):
    engine.stop(signal.SIGKILL)
    for pid in engine.processes():
        os.kill(pid, signal.SIGKILL)
    eventually(lambda: not engine.loop_devices())
    [boot] = (engine.directory / "run").iterdir()
    boot.rename(boot.with_name("an earlier boot"))


def test_files_outlive_a_reboot(make_builtin, start):
    engine = make_builtin()
    daemon = start(settings(engine))
    box = Box(daemon)
    box.out("echo kept >/root/note; rm /bin/ls; chown 7:8 /root/note")
    daemon.kill()
    cut_power(engine)
    engine.serve()
    daemon.start()
    assert box.out("cat /root/note; stat -c %u:%g /root/note; ! which ls") == "kept\n7:8\n"
    assert "restarted" in box.changes() and len(list((engine.directory / "run").iterdir())) == 1


def test_a_new_sandbox_and_what_it_has_synced_outlive_a_loss_of_power(make_builtin, start):
    engine = make_builtin(size="256MiB")
    daemon = start(settings(engine))
    boxes = [Box(daemon), Box(daemon)]
    boxes[0].out("echo kept >/root/note; sync /root/note")
    boxes.append(Box(daemon))
    pool, on_disk = engine.directory / "pool.btrfs", engine.home / "on disk"
    subprocess.run(["cp", pool, on_disk], check=True)
    daemon.kill()
    cut_power(engine)
    on_disk.rename(pool)
    engine.serve()
    daemon.start()
    assert [box.out("cat /root/note; true") for box in boxes] == ["kept\n", "", ""]


def test_a_container_that_is_gone_is_lost_only_on_the_engine_that_made_it(make_builtin, start):
    engine, other = make_builtin(), make_builtin()
    daemon = start(settings(engine))
    box = Box(daemon)
    daemon.reload(settings(other))
    assert "on another engine" in box.sh("true")["detail"]
    engine.clear()
    daemon.reload(settings(engine))
    eventually(lambda: box.sh("true").json.get("reason") == "sandbox_lost")


@pytest.mark.parametrize("runtime", ["crun", "runsc"])
def test_no_kill_at_any_step_leaves_anything_behind(make_builtin, start, runtime):
    def work(chance):
        while not is_over.is_set():
            with suppress(Exception):
                made = daemon.call("POST", "/v1/sessions", {
                    "agent_id": "a", "policy": chance.choice(["box", "stop"])})
                path = f"/v1/sessions/{made['id']}"
                for _ in range(2):
                    ran = daemon.call("POST", f"{path}/exec", {"command": ["true"], "user": "user"})
                    successes.append(ran.status == 200)
                    daemon.call("POST", f"{path}/suspend")
                daemon.call("DELETE", path)
                daemon.call("PUT", "/v1/images?name=again", tar_of(entry("a", bytes(1 << 20))))
            time.sleep(0.005)

    engine = make_builtin()
    daemon = start(settings(engine, runtime))
    mounts = Path("/proc/mounts").read_text().count("curfew-engine")
    chance, is_over, successes = random.Random(1), threading.Event(), []
    workers = [threading.Thread(target=work, args=[random.Random(seed)]) for seed in range(4)]
    for worker in workers:
        worker.start()
    try:
        for round_number in range(int(os.environ.get("CURFEW_KILL_ROUNDS", 10))):
            before = sum(successes)
            eventually(lambda: sum(successes) > before)
            time.sleep(chance.random() / 10)
            engine.stop(signal.SIGKILL)
            if round_number % 3 == 0:
                daemon.kill()
            engine.serve()
            daemon.kill()
            daemon.start()
    finally:
        is_over.set()
        for worker in workers:
            worker.join()
    for session in daemon.call("GET", "/v1/sessions?limit=1000")["sessions"]:
        daemon.call("DELETE", f"/v1/sessions/{session['id']}")
    eventually(lambda: not daemon.cleanups() and not engine.entries("sandboxes"))
    assert not engine.entries("records") and not engine.cgroups() and not engine.processes()
    assert len(engine.entries("images")) == len(daemon.call("GET", "/v1/images")["images"])
    assert [one.name for one in engine.directory.glob("run/*/*")] in ([], [".cache"])
    assert engine.stop() == 0
    eventually(lambda: not engine.loop_devices())
    assert str(engine.directory) not in run("ps", "-eww", "-o", "args")
    assert not list(Path("/sys/fs/cgroup").glob(f"*/{engine.cgroup}"))
    assert Path("/proc/mounts").read_text().count("curfew-engine") == mounts
