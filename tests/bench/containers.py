"""Sandbox calls, beside the same work through the bare engine's API."""

import argparse
import io
import itertools
import statistics
import tarfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ratios
from engine import IMAGE, Docker, Engine, Podman, running
from harness import Daemon, eventually
from peers import serving
from rounds import require

CONTENT = b"x" * 1024


class Bare:
    """A container with the limits of a sandbox."""

    def __init__(self, engine: Engine, image: str = IMAGE) -> None:
        self.engine = engine
        self.path = "/containers/" + engine.call("POST", "/containers/create", {
            "Image": image, "Cmd": ["sleep", "1d"], "StopSignal": "SIGKILL", "HostConfig": {
                "NanoCpus": 500_000_000, "Memory": 512 << 20, "MemorySwap": 512 << 20,
                "PidsLimit": 256, "NetworkMode": "none", "CapDrop": ["ALL"],
                "SecurityOpt": ["no-new-privileges"], "LogConfig": {"Type": "none"}}})["Id"]
        require(engine.request("POST", f"{self.path}/start")[0] == 204, "no container started")

    def run(self, *command: str) -> bytes:
        """Returns its output, if that has come in one frame."""
        path = "/exec/" + self.engine.call("POST", f"{self.path}/exec", {
            "Cmd": command or ["/bin/true"], "AttachStdout": True, "AttachStderr": True})["Id"]
        _, frame = self.engine.request("POST", f"{path}/start", {"Detach": False})
        while (state := self.engine.call("GET", f"{path}/json"))["Running"]:
            pass
        require(state["ExitCode"] == 0, "a command failed")
        return frame[8:]

    def write(self) -> None:
        entry, packed = tarfile.TarInfo("file"), io.BytesIO()
        entry.size = len(CONTENT)
        with tarfile.open(fileobj=packed, mode="w") as archive:
            archive.addfile(entry, io.BytesIO(CONTENT))
        require(self.engine.request("PUT", f"{self.path}/archive?path=/tmp",
                                    packed.getvalue())[0] == 200, "a write failed")

    def time_waking(self) -> float:
        self.engine.request("POST", f"{self.path}/pause")
        return timed(lambda: require(self.engine.request("POST", f"{self.path}/unpause")[0] == 204,
                                     "a thaw failed"))

    def remove(self) -> None:
        self.engine.request("DELETE", f"{self.path}?force=true")


class Sandbox:
    def __init__(self, daemon: Daemon, policy: str = "box", path: str | None = None) -> None:
        self.daemon, self.client = daemon, daemon.connect()
        self.path = path or daemon.create(policy=policy)

    def run(self, *command: str, nonce: str | None = None) -> str:
        result = self.client.call("POST", f"{self.path}/exec",
                                  {"command": command or ["/bin/true"], "nonce": nonce})
        require(result.json.get("exit_code") == 0, "a command failed")
        return str(result["stdout"])

    def write(self) -> None:
        require(self.client.call("PUT", f"{self.path}/file?path=/tmp/file", CONTENT).status == 204,
                "a write failed")

    def suspend(self) -> None:
        require(self.client.call("POST", f"{self.path}/suspend").status == 200, "it stayed awake")

    def time_waking(self) -> float:
        self.suspend()
        return timed(self.run)

    def remove(self) -> None:
        self.client.call("DELETE", self.path)
        eventually(lambda: not self.daemon.cleanups())


def timed(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def first_answer(make: Callable[[], Bare | Sandbox]) -> float:
    began = time.perf_counter()
    (made := make()).run()
    taken = time.perf_counter() - began
    made.remove()
    return taken


def compare(name: str, ours: Callable[[], float], theirs: Callable[[], float], rounds: int,
            calls: int = 20) -> None:
    """One call at a time, in alternating rounds."""
    times = [[[work() for _ in range(calls)] for work in (ours, theirs)] for _ in range(rounds)]
    curfew, engine = (statistics.median(itertools.chain(*side)) for side in zip(*times))
    print(f"  {1000 * curfew:.2f} ms, and the bare engine {1000 * engine:.1f} ms")
    ratios.record(name, engine / curfew)


def measure_calls(name: str, engine: Engine, daemon: Daemon, rounds: int) -> None:
    box, bare = Sandbox(daemon), Bare(engine)
    compare(f"Command / {name}", lambda: timed(box.run), lambda: timed(bare.run), rounds)
    compare(f"Command with a nonce / {name}",
            lambda: timed(lambda: box.run(nonce=str(time.monotonic_ns()))),
            lambda: timed(bare.run), rounds)
    compare(f"Small file / {name}", lambda: timed(box.write), lambda: timed(bare.write), rounds)
    compare(f"Create to first answer / {name}", lambda: first_answer(lambda: Sandbox(daemon)),
            lambda: first_answer(lambda: Bare(engine)), rounds, calls=4)
    print("  The guest:", *box.run("grep", "-E", "VmRSS|RssAnon", "/proc/1/status").split())


def measure_sleep(name: str, engine: Engine, daemon: Daemon, rounds: int) -> None:
    def from_the_pool() -> float:
        # Also so that the refill does not slow the bare engine down.
        taken = first_answer(lambda: Sandbox(daemon, "warm"))
        await_pool()
        return taken

    def await_pool() -> None:
        eventually(lambda: list(engine.states().values()).count("running") == before + 1)
        time.sleep(0.3)

    compare(f"Command after a freeze, against a bare thaw / {name}", Sandbox(daemon).time_waking,
            Bare(engine).time_waking, rounds)
    before = len(engine.containers())
    daemon.reload(daemon.config.read_text()
                  + f'policies.warm.sandbox = {{ image = "{IMAGE}", warm = 1 }}')
    await_pool()
    compare(f"Warm create to first answer / {name}", from_the_pool,
            lambda: first_answer(lambda: Bare(engine)), rounds, calls=4)


def available_mebibytes() -> float:
    return int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]) / 1024


def settings(engine: Engine) -> str:
    return f"""
        sandbox.engine = "unix://{engine.socket}"
        policies.box.sandbox.image = "{IMAGE}"
        policies.stop.sandbox = {{ image = "{IMAGE}", suspend = "stop" }}
        """


def measure_density(home: Path, options: argparse.Namespace) -> None:
    """What the whole machine loses in available memory, the engine's processes included."""
    def report(state: str) -> None:
        time.sleep(5)
        each = (before - available_mebibytes()) / count
        print(f"  {count} {state}: {each:.2f} MiB each, of {before:.0f} MiB")

    count = options.sandboxes
    with running(Docker()) as engine, serving(home, settings(engine)) as daemon:
        before = available_mebibytes()
        boxes = [Sandbox(daemon, "stop") for _ in range(count)]
        report("awake")
        print(f"  A command in each in turn: "
              f"{1000 * statistics.median(timed(box.run) for box in boxes):.1f} ms")
        for box in boxes:
            box.suspend()
        report("stopped")
        print(f"  A command that starts one again: "
              f"{1000 * statistics.median(timed(box.run) for box in boxes[:20]):.0f} ms")


def measure(home: Path, options: argparse.Namespace) -> None:
    for kind in Docker, Podman:
        name = kind.__name__
        with running(kind()) as engine, serving(home / name, settings(engine)) as daemon:
            measure_calls(name, engine, daemon, options.rounds)
            measure_sleep(name, engine, daemon, options.rounds)
