"""`curfew engine`, for tests and benchmarks."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from engine import (BARE_IMAGE, IMAGE, USER_IMAGE, Unavailable, cgroups_like, make_root,
                    processes_in)
from harness import CURFEW, PATIENCE, TESTS, eventually, run
from image_files import image_archive

POOL = "pool.btrfs"


def field(number: int, value: int | bytes) -> bytes:
    """As Protocol Buffers write it, if it is below 128 or shorter than that."""
    if isinstance(value, int):
        return bytes([number << 3, value])
    return bytes([number << 3 | 2, len(value)]) + value


def copy_pool(stock: str, directory: Path) -> None:
    """`./dev` has built curfew/base in the pool "base", and curfew/code beside it in "code"."""
    if not (built := TESTS.parent / "build/tools" / stock / POOL).exists():
        raise Unavailable(f"curfew/{stock} has not been built; ./dev test does that")
    directory.mkdir(parents=True, exist_ok=True)
    run("cp", "--sparse=always", built, directory)
    # The kernel tells file systems apart by their ids.
    run("btrfstune", "-m", directory / POOL)


class Builtin:
    """All of its files are below `home`."""

    #: For a daemon whose `sandbox.engine` is its socket.
    setting = 'engines.default.type = "builtin"'

    def __init__(self, *flags: str | Path, size: str = "2GiB") -> None:
        self.home = Path(tempfile.mkdtemp(prefix="engine", dir="/tmp"))
        self.home.chmod(0o755)
        self.socket, self.directory = self.home / "socket", self.home / "state"
        self.size, self.flags, self.env = size, flags, dict(os.environ)
        self.service: subprocess.Popen[str] | None = None

    def serve(self, *flags: str) -> None:
        with (self.home / "log").open("a") as log:
            self.service = subprocess.Popen(
                [CURFEW, "engine", "--dir", self.directory, "--size", self.size, "--listen",
                 f"unix://{self.socket}", *self.flags, *flags],
                env=self.env, stdout=subprocess.PIPE, stderr=log, text=True)
        assert self.service.stdout
        if not (ready := self.service.stdout.readline()).startswith("curfew ready engine="):
            raise Unavailable((self.home / "log").read_text()[-2000:])
        self.urls = ready.split("=")[1].strip().split(",")
        #: The pool, as the engine has mounted it.
        self.pool = Path(f"/proc/{self.service.pid}/root/run/curfew-engine/pool")
        self.cgroup = "curfew-" + (self.directory / "identity").read_text()[:12]

    def stop(self, number: int = signal.SIGTERM) -> int:
        assert self.service
        self.service.send_signal(number)
        return self.service.wait(PATIENCE)

    def exchange(self, *messages: bytes) -> bytes:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.connect(str(self.socket))
            for message in messages:
                connection.sendall(len(message).to_bytes(4, "big") + message)
            return connection.makefile("rb").read()

    def load(self, name: str, archive: bytes) -> None:
        pieces = [archive[start:start + 2**20] for start in range(0, len(archive), 2**20)]
        answer = self.exchange(field(7, field(1, name.encode())), *pieces, b"")
        assert b"urn:curfew:problem" not in answer, answer

    def make_images(self) -> None:
        layer, bare = make_root(self.home / "image")
        self.load(IMAGE, layer)
        self.load(USER_IMAGE, image_archive([layer], {"User": "1000"}))
        self.load(BARE_IMAGE, bare)

    def entries(self, directory: str) -> set[str]:
        return set(os.listdir(self.pool / directory))

    def cgroups(self) -> set[str]:
        return {found.name for found in cgroups_like(f"{self.cgroup}/*")}

    def processes(self) -> set[int]:
        return processes_in(self.cgroup)

    def loop_devices(self) -> list[str]:
        return run("losetup", "-nO", "NAME", "-j", self.directory / POOL).split()

    def clear(self) -> None:
        """Has it remove each container, whose record begins with its session's id."""
        remove = 6
        for name in self.entries("records"):
            if record := subprocess.run(["cat", self.pool / "records" / name],
                                        capture_output=True).stdout:
                session = record.partition(b"\n\x10")[2][:16]
                self.exchange(field(3, field(1, remove) + field(2, session)))

    def close(self) -> None:
        try:
            if self.service and self.service.poll() is None:
                self.stop(signal.SIGKILL)
            if hasattr(self, "cgroup"):
                self.serve("--stop-sandboxes")
                self.stop()
                eventually(lambda: not self.loop_devices())
        finally:
            shutil.rmtree(self.home, ignore_errors=True)

    def tar_of_base(self, *left_out: str) -> bytes:
        """The files of the one sandbox that runs, as it sees them."""
        [guest] = self.processes()
        return subprocess.check_output([
            "nsenter", "--all", "--target", str(guest), "tar", "-cC", "/", "--one-file-system",
            *(f"--exclude=./{name}" for name in (".curfew-guest", *left_out)), "."])


@contextmanager
def serving_engine(engine: Builtin, stock: str | None = None) -> Iterator[Builtin]:
    """With the tests' images. Raises `Unavailable`."""
    try:
        if stock:
            copy_pool(stock, engine.directory)
        engine.serve()
        engine.make_images()
        yield engine
    finally:
        engine.close()
