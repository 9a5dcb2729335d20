"""A real container engine of the tests' own, and a relay that can hold up calls to it."""

import http.client
import json
import os
import shutil
import socket
import socketserver
import subprocess
import tempfile
import threading
from pathlib import Path

from harness import PATIENCE, eventually

IMAGE = "localhost/curfew-test"

# Podman's own ulimits can be above what it is allowed, and crun refuses a hybrid cgroup layout.
SETTINGS = """
[containers]
default_ulimits = ["nofile=1024:1024", "nproc=1024:1024"]
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
events_logger = "none"
"""


class Unavailable(Exception):
    """No container can run on this machine."""


class Podman:
    def __init__(self):
        # Short, since the paths of sockets below it are limited.
        self.home = Path(tempfile.mkdtemp(prefix="engine", dir="/tmp"))
        self.socket = self.home / "socket"
        self.service = None
        (self.home / "containers.conf").write_text(SETTINGS)
        self.env = {**os.environ, "CONTAINERS_CONF": str(self.home / "containers.conf")}
        self.command = ["podman", "--root", self.home / "root", "--runroot", self.home / "run"]

    def run(self, *arguments, **options):
        return subprocess.run([*self.command, *arguments], env=self.env, check=True, cwd=self.home,
                              capture_output=True, timeout=PATIENCE, **options).stdout.decode()

    def make_image(self):
        programs = self.home / "image/bin"
        try:
            programs.mkdir(parents=True)
            (self.home / "image/tmp").mkdir()
            shutil.copy("/bin/busybox", programs)
            subprocess.run([programs / "busybox", "--install", programs], check=True)
            layer = subprocess.check_output(["tar", "-cC", programs.parent, "."])
            self.run("import", "-", IMAGE, input=layer)
            self.run("run", "--rm", "--net=none", "--memory=32m", "--pids-limit=8", IMAGE, "true")
        except (OSError, subprocess.SubprocessError) as error:
            raise Unavailable(f"{error} {getattr(error, 'stderr', '')}") from error

    def serve(self):
        self.service = subprocess.Popen(
            [*self.command, "system", "service", "-t", "0", f"unix://{self.socket}"], env=self.env,
            stderr=subprocess.DEVNULL, cwd=self.home)
        eventually(self.socket.exists)

    def call(self, method, path, body=None):
        connection = http.client.HTTPConnection("localhost", timeout=PATIENCE)
        connection.sock = socket.socket(socket.AF_UNIX)
        connection.sock.connect(str(self.socket))
        connection.request(method, "/v1.41" + path, body and json.dumps(body),
                           {"Content-Type": "application/json"})
        return json.loads(connection.getresponse().read() or "null")

    def containers(self):
        listed = self.call("GET", "/containers/json?all=true")
        # It fails to list while one is being removed.
        if not isinstance(listed, list):
            return self.containers()
        return {one["Names"][0][1:] for one in listed}

    def create(self, name, labels):
        self.call("POST", f"/containers/create?name={name}",
                  {"Image": IMAGE, "Cmd": ["true"], "Labels": labels})

    def clear(self):
        for name in self.containers():
            self.call("DELETE", f"/containers/{name}?force=true")

    def close(self):
        if self.service:
            self.clear()
            self.service.terminate()
            self.service.wait()
        subprocess.run(["umount", self.home / "root/overlay"], capture_output=True)
        shutil.rmtree(self.home, ignore_errors=True)


class Relay(socketserver.ThreadingUnixStreamServer):
    """Passes calls on to an engine. Those that hold `trigger` wait, and go on after `release` even
    if their caller has died meanwhile, as a slow engine's would."""

    daemon_threads = True

    def __init__(self, engine):
        self.target = engine.socket
        self.socket_path = Path(tempfile.mktemp(dir=engine.home))
        self.trigger = None
        self.holding, self.released = threading.Event(), threading.Event()
        super().__init__(str(self.socket_path), None)
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def release(self):
        self.trigger = None
        self.released.set()

    def finish_request(self, caller, _):
        with socket.socket(socket.AF_UNIX) as engine:
            engine.connect(str(self.target))
            answers = threading.Thread(target=self.pass_back, args=[engine, caller], daemon=True)
            answers.start()
            held = False
            while piece := caller.recv(65536):
                if self.trigger is not None and self.trigger in piece:
                    held = True
                    self.holding.set()
                    self.released.wait()
                engine.sendall(piece)
            answers.join(5 if held else 0)
            engine.shutdown(socket.SHUT_RDWR)

    def pass_back(self, engine, caller):
        try:
            while piece := engine.recv(65536):
                caller.sendall(piece)
            caller.shutdown(socket.SHUT_RDWR)
        except OSError:
            pass

    def handle_error(self, *_):
        """A caller that has died is part of the tests."""
