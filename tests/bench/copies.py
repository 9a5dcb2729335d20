"""Snapshots and forks on the built-in engine, beside Docker's commit of the same files."""

import argparse
import os
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import builtin
from builtin_engine import Builtin, serving_engine
from containers import Bare, Sandbox, compare, timed
from engine import Docker, Engine, running
from harness import Daemon, eventually
from peers import serving
from rounds import require

FORKS = 20

WORKSPACE = """import os
for directory in range(130):
    os.makedirs(f"/tmp/w/{directory}")
    for file in range(100):
        open(f"/tmp/w/{directory}/{file}", "wb").write(os.urandom(19_300))"""

#: Goes into the background, and notes the longest time for which it has not run.
STOPWATCH = """import os, time
if os.fork(): exit()
os.closerange(0, 3)
last = longest = 0
while not os.path.exists("/dev/shm/stop"):
    now = time.monotonic()
    last, longest = now, max(longest, now - (last or now))
    time.sleep(0.002)
open("/dev/shm/pause", "w").write(str(max(longest, time.monotonic() - last)))"""
READ_STOPWATCH = "cd /dev/shm; touch stop; until [ -s pause ]; do sleep 0.1; done; cat pause"

HOLD_MEMORY = """import os, time
held = os.urandom(200_000_000)
open("/tmp/ready", "w").close()
time.sleep(1e6)"""


def post(box: Sandbox, route: str, **fields: Any) -> Any:
    answer = box.client.call("POST", f"{box.path}/{route}", fields)
    require(answer.status == 201, answer.body.decode())
    return answer.json


def commit(bare: Bare) -> str:
    return str(bare.engine.call("POST", "/commit?container=" + bare.path.split("/")[2], {})["Id"])


def clear(daemon: Daemon, docker: Engine) -> None:
    for one in daemon.call("GET", "/v1/sessions?state=active")["sessions"]:
        daemon.call("DELETE", f"/v1/sessions/{one['id']}")
    for one in daemon.call("GET", "/v1/snapshots?limit=1000")["snapshots"]:
        daemon.call("DELETE", f"/v1/snapshots/{one['id']}")
    eventually(lambda: not daemon.cleanups())
    docker.clear()
    docker.call("POST", "/images/prune")
    time.sleep(6)
    os.sync()


def forks_of(box: Sandbox) -> None:
    with ThreadPoolExecutor(FORKS) as pool:
        list(pool.map(lambda one: Sandbox(box.daemon, path=f"/v1/sessions/{one['id']}").run(),
                      post(box, "fork", count=FORKS)["sessions"]))


def copies_of(bare: Bare) -> None:
    image = commit(bare)
    with ThreadPoolExecutor(FORKS) as pool:
        list(pool.map(lambda _: Bare(bare.engine, image).run(), range(FORKS)))


def pause_of(box: Any, save: Callable[[], Any]) -> float:
    save()
    box.run("sh", "-c", "echo change >>/tmp/w/0/0")
    box.run("python3", "-c", STOPWATCH)
    time.sleep(0.3)
    save()
    return float(box.run("sh", "-c", READ_STOPWATCH))


def measure_against_docker(daemon: Daemon, docker: Engine, rounds: int) -> None:
    def both(name: str, ours: Callable[[Sandbox], float], theirs: Callable[[Bare], float],
             settles: bool = True) -> None:
        def prepared(make: Callable[[], Any]) -> Any:
            clear(daemon, docker)
            (made := make()).run("python3", "-c", WORKSPACE)
            if settles:
                os.sync()
            return made

        compare(f"Built-in: {name} / Docker", lambda: ours(prepared(lambda: Sandbox(daemon))),
                lambda: theirs(prepared(lambda: Bare(docker, builtin.COPY))), rounds, calls=1)

    for name, settles in ("snapshot", True), ("snapshot of files just written", False):
        both(name, lambda box: timed(lambda: post(box, "snapshots")),
             lambda bare: timed(lambda: commit(bare)), settles)
    both("pause after a small change", lambda box: pause_of(box, lambda: post(box, "snapshots")),
         lambda bare: pause_of(bare, lambda: commit(bare)))
    both(f"{FORKS} forks", lambda box: timed(lambda: forks_of(box)),
         lambda bare: timed(lambda: copies_of(bare)))
    clear(daemon, docker)


def measure_disk(daemon: Daemon, engine: Builtin) -> None:
    def used() -> int:
        os.sync()
        usage = Path(f"/sys/fs/btrfs/{file_system}/allocation")
        return sum(int((usage / kind / "bytes_used").read_text()) for kind in ("data", "metadata"))

    [device] = engine.loop_devices()
    [file_system] = [one.parts[4] for one in Path("/sys/fs/btrfs").glob(f"*/devices/{device[5:]}")]
    (box := Sandbox(daemon)).run("python3", "-c", WORKSPACE)
    before = used()
    forks_of(box)
    print(f"  A fork that has changed nothing: {(used() - before) / FORKS / 1024:.0f} KiB")


def measure_chain(daemon: Daemon, length: int = 200) -> None:
    starts, box = [], Sandbox(daemon)
    for step in range(length):
        box.run("sh", "-c", f"echo {step} >>/tmp/log; touch /tmp/{step}")
        made = post(box, "snapshots")["id"]
        box.remove()
        began = time.perf_counter()
        (box := Sandbox(daemon, path=daemon.create(snapshot=made))).run()
        starts.append(1000 * (time.perf_counter() - began))
    require(box.run("cat", "/tmp/log").split() == list(map(str, range(length))), "a step is lost")
    print(f"  Create to first answer in a chain: {statistics.median(starts[:10]):.0f} ms from the "
          f"first 10 snapshots, {statistics.median(starts[-10:]):.0f} ms from the last of {length}")


def measure_hibernation(daemon: Daemon, rounds: int) -> None:
    cold = statistics.median(timed(lambda: Sandbox(daemon, "gvisor").run()) for _ in range(rounds))
    box = Sandbox(daemon, "gvisor")
    post(box, "processes", command=["python3", "-c", HOLD_MEMORY])
    box.run("sh", "-c", "until [ -e /tmp/ready ]; do sleep 0.1; done")
    saves, wakes = zip(*((timed(box.suspend), timed(box.run)) for _ in range(rounds)))
    box.run("pgrep", "python3")
    print(f"  With 200 MB under gVisor: {statistics.median(saves):.2f} s to hibernate, and "
          f"{statistics.median(wakes):.2f} s to wake and answer; a cold start takes {cold:.2f} s")


def measure(home: Path, options: argparse.Namespace) -> None:
    with (serving_engine(Builtin(size="6GiB"), stock="base") as engine,
          serving(home, builtin.settings(engine) + """
            policies.gvisor.sandbox = { image = "curfew/base", runtime = "runsc", \
                suspend = "hibernate" }""") as daemon):
        with running(Docker()) as docker:
            builtin.copy_base(daemon, engine, docker)
            measure_against_docker(daemon, docker, options.rounds)
        measure_disk(daemon, engine)
        measure_chain(daemon)
        measure_hibernation(daemon, options.rounds)
