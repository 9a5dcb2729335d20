"""Real container engines of the tests' own."""

import http.client
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from harness import PATIENCE, eventually, is_running, make_certificate
from ports import reserve_port

IMAGE = "localhost/curfew-test"
#: The same with `USER 1000`.
USER_IMAGE = "localhost/curfew-test-user"
#: Nothing but /echo.
BARE_IMAGE = "localhost/curfew-test-bare"

# Podman's own ulimits can be above what it is allowed, and crun refuses a hybrid cgroup layout.
PODMAN_SETTINGS = """
[containers]
default_ulimits = ["nofile=1024:1024", "nproc=1024:1024"]
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
events_logger = "none"
[engine.runtimes]
gvisor = ["{gvisor}"]
"""


class Unavailable(Exception):
    """No container can run on this machine."""


class UnixConnection(http.client.HTTPConnection):
    def __init__(self, path: Path) -> None:
        super().__init__("localhost", timeout=PATIENCE)
        self.path = path

    def connect(self) -> None:
        self.sock = socket.socket(socket.AF_UNIX)
        self.sock.settimeout(PATIENCE)
        self.sock.connect(str(self.path))


def processes_in(cgroup: str) -> set[int]:
    found = subprocess.run(f"grep -ls {cgroup} /proc/[0-9]*/cgroup", shell=True,
                           capture_output=True, text=True).stdout
    return {int(pid) for pid in re.findall(r"\d+", found)}


def cgroups_like(pattern: str) -> list[Path]:
    """In either version's layout."""
    return [found for place in (pattern, f"*/{pattern}")
            for found in Path("/sys/fs/cgroup").glob(place) if found.is_dir()]


def make_root(root: Path) -> tuple[bytes, bytes]:
    """The files of `IMAGE` and of `BARE_IMAGE`, as archives."""
    for directory in "bin", "etc", "tmp", "root", "home/user":
        (root / directory).mkdir(parents=True)
    (root / "tmp").chmod(0o1777)
    os.chown(root / "home/user", 1000, 1000)
    (root / "etc/passwd").write_text(
        "root:x:0:0::/root:/bin/sh\nuser:x:1000:1000::/home/user:/bin/sh\n")
    (root / "etc/group").write_text("root:x:0:\nuser:x:1000:\n")
    shutil.copy("/bin/busybox", root / "bin")
    subprocess.run([root / "bin/busybox", "--install", root / "bin"], check=True)
    shutil.copy("/bin/bash-static", root / "bin/bash")
    return (subprocess.check_output(["tar", "-cC", root, "."]),
            subprocess.check_output(["tar", "-cC", root / "bin", "echo"]))


class Engine:
    """All of its files are below `home`. gVisor is its runtime "gvisor"."""

    #: Its command line, and the command that serves its API.
    command: list[str | Path]
    server: list[str | Path]
    #: For a daemon whose `sandbox.engine` is its socket.
    setting = ""

    def __init__(self) -> None:
        # Short, since the paths of sockets below it are limited.
        self.home = Path(tempfile.mkdtemp(prefix="engine", dir="/tmp"))
        self.socket = self.home / "socket"
        self.storage = self.home / "root"
        self.service: subprocess.Popen[bytes] | None = None
        self.env = dict(os.environ)
        self.gvisor = self.home / "runsc"
        self.gvisor.write_text(f'#!/bin/sh\nexec runsc --network=none --root {self.home}/rs "$@"\n')
        self.gvisor.chmod(0o755)

    def add_flags(self, *flags: str) -> None:
        """Before it serves."""
        self.server[1:1] = flags

    def run(self, *arguments: str | Path, **options: Any) -> str:
        return str(subprocess.run(
            [*self.command, *arguments], env=self.env, check=True, cwd=self.home,
            capture_output=True, timeout=PATIENCE, **options).stdout.decode())

    def make_images(self) -> None:
        layer, bare = make_root(self.home / "image")
        self.run("import", "-", IMAGE, input=layer)
        self.run("import", "--change", "USER 1000", "-", USER_IMAGE, input=layer)
        self.run("import", "-", BARE_IMAGE, input=bare)
        self.run("run", "--rm", "--net=none", "--memory=512m", "--pids-limit=256", IMAGE, "true")

    def serve(self) -> None:
        def answers() -> bool:
            assert self.service
            if self.service.poll() is not None:
                raise Unavailable((self.home / "log").read_text()[-2000:])
            with suppress(OSError):
                return self.request("GET", "/_ping")[0] == 200
            return False

        with (self.home / "log").open("a") as log:
            self.service = subprocess.Popen(self.server, env=self.env, cwd=self.home, stdout=log,
                                            stderr=log)
        eventually(answers)

    def request(self, method: str, path: str, body: Any = None) -> tuple[int, bytes]:
        connection = UnixConnection(self.socket)
        try:
            connection.request(method, path, body if isinstance(body, bytes) or body is None
                               else json.dumps(body), {"Content-Type": "application/json"})
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def call(self, method: str, path: str, body: Any = None) -> Any:
        return json.loads(self.request(method, path, body)[1] or "null")

    def containers(self) -> set[str]:
        listed = self.call("GET", "/containers/json?all=true")
        # Podman fails to list while one is being removed.
        if not isinstance(listed, list):
            return self.containers()
        return {one["Names"][0][1:] for one in listed if one["Names"]}

    def states(self) -> dict[str, str]:
        """By name: "running", "paused", "exited" and so on."""
        listed = self.call("GET", "/containers/json?all=true")
        if not isinstance(listed, list):
            return self.states()
        return {one["Names"][0][1:]: one["State"] for one in listed if one["Names"]}

    def restart(self) -> None:
        assert self.service
        self.service.terminate()
        self.service.wait()
        self.end_leftovers()
        self.serve()

    def end_leftovers(self) -> None:
        """Of a service that has stopped."""

    def create(self, name: str, labels: dict[str, str], image: str = IMAGE) -> None:
        self.call("POST", f"/containers/create?name={name}",
                  {"Image": image, "Cmd": ["true"], "Labels": labels})

    def clear(self) -> None:
        def is_clear() -> bool:
            names = self.containers()
            for name in names:
                self.call("DELETE", f"/containers/{name}?force=true")
            return not names

        eventually(is_clear)

    def close(self) -> None:
        if self.service and self.service.poll() is None:
            # It may not have begun to answer.
            with suppress(OSError):
                self.clear()
            self.service.terminate()
            self.service.wait()
        mounts = [line.split()[1] for line in Path("/proc/mounts").read_text().splitlines()]
        for mount in reversed(mounts):
            if mount.startswith(f"{self.home}/"):
                subprocess.run(["umount", mount], capture_output=True)
        shutil.rmtree(self.home, ignore_errors=True)


class Podman(Engine):
    def __init__(self) -> None:
        super().__init__()
        (self.home / "containers.conf").write_text(PODMAN_SETTINGS.format(gvisor=self.gvisor))
        (self.home / "registries.conf").write_text(
            '[[registry]]\nlocation = "127.0.0.1"\ninsecure = true\n')
        self.env |= {"CONTAINERS_CONF": str(self.home / "containers.conf"),
                     "CONTAINERS_REGISTRIES_CONF": str(self.home / "registries.conf")}
        self.command = ["podman", "--root", self.storage, "--runroot", self.home / "run"]
        self.server = [*self.command, "system", "service", "-t", "0", f"unix://{self.socket}"]

    def add_flags(self, *flags: str) -> None:
        super().add_flags(*flags)
        self.command[1:1] = flags


class Docker(Engine):
    def __init__(self) -> None:
        super().__init__()
        settings = self.home / "daemon.json"
        settings.write_text(json.dumps({"deprecated-key-path": str(self.home / "key.json"),
                                        "runtimes": {"gvisor": {"path": str(self.gvisor)}}}))
        self.command = ["docker", "-H", f"unix://{self.socket}"]
        # Apart from any other dockerd that shares the machine's containerd.
        self.namespace = self.home.name.replace("_", "0")
        self.server = [
            shutil.which("dockerd") or "/usr/sbin/dockerd", "--config-file", settings,
            "-H", f"unix://{self.socket}", "--data-root", self.storage,
            "--exec-root", self.home / "x", "--pidfile", self.home / "pid",
            "--containerd-namespace", self.namespace,
            "--iptables=false", "--bridge=none", "--ip-forward=false", "--ip-masq=false"]

    def stop(self, number: int) -> None:
        assert self.service
        self.service.send_signal(number)
        self.service.wait(PATIENCE)
        # A containerd of its own dies with it. The next dockerd would wait for that one's answer.
        if (containerd := self.home / "x/containerd/containerd.pid").exists():
            eventually(lambda: not is_running(int(containerd.read_text())))
            containerd.unlink()

    def shims(self) -> set[int]:
        """The processes with which its containerd looks after containers."""
        found = set()
        for shim in Path("/proc").glob("[0-9]*/cmdline"):
            with suppress(OSError):
                if f"\0-namespace\0{self.namespace}\0-id\0".encode() in shim.read_bytes():
                    found.add(int(shim.parent.name))
        return found

    def end_leftovers(self, among: set[int] | None = None) -> None:
        """A dockerd that stops amid a start forgets the container's task. Until that is killed, it
        answers every client's start with "already exists"."""
        for shim in self.shims() if among is None else self.shims() & among:
            with suppress(OSError):
                os.kill(shim, signal.SIGKILL)


class DockerInCgroup(Docker):
    """Its containers' cgroups can be told from those of any other."""

    def __init__(self) -> None:
        super().__init__()
        self.cgroup = self.namespace
        self.add_flags("--exec-opt=native.cgroupdriver=cgroupfs", f"--cgroup-parent=/{self.cgroup}")

    def close(self) -> None:
        super().close()
        self.end_leftovers()
        for pid in processes_in(self.cgroup):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        for freezer in Path("/sys/fs/cgroup/freezer").glob(f"{self.cgroup}/*/freezer.state"):
            freezer.write_text("THAWED")
        eventually(lambda: not processes_in(self.cgroup))
        for directory in *cgroups_like(f"{self.cgroup}/*"), *cgroups_like(self.cgroup):
            # Controllers may share one.
            with suppress(FileNotFoundError):
                directory.rmdir()


class RemoteDocker(Docker):
    """Also on a port, for clients that show its own certificate."""

    def __init__(self) -> None:
        super().__init__()
        certificate, key = make_certificate(self.home)
        self.url = f"https://127.0.0.1:{reserve_port()}"
        self.add_flags("-H", self.url.replace("https", "tcp"), "--tlsverify",
                       f"--tlscacert={certificate}", f"--tlscert={certificate}", f"--tlskey={key}")
        #: As a configuration names it.
        self.keys = (f'url = "{self.url}", ca = "{certificate}", certificate = "{certificate}", '
                     f'key = "{key}"')


@contextmanager
def running(engine: Engine) -> Iterator[Engine]:
    """With the images. Raises `Unavailable`."""
    try:
        try:
            engine.serve()
            engine.make_images()
        except (OSError, subprocess.SubprocessError) as error:
            raise Unavailable(f"{error} {getattr(error, 'stderr', '')}") from error
        yield engine
    finally:
        engine.close()
