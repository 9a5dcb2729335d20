"""A small internet with no route out, in two network namespaces: the daemon's, and all others'."""

import ctypes
import os
import socket
import struct
import subprocess
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from harness import Daemon

#: The daemon's machine has the first. All the others are in the world.
OWN, PUBLIC, OTHER, PUBLIC_V6 = "203.0.113.1", "203.0.113.10", "203.0.113.11", "2001:db8::10"
PRIVATE, LINK_LOCAL = "10.9.0.10", "169.254.9.9"

NEW_NETWORK = 0x4000_0000
libc = ctypes.CDLL(None, use_errno=True)


@contextmanager
def inside(namespace: int | None) -> Iterator[int]:
    """Moves this thread, and what it starts, into that network namespace or into a new one."""
    with open("/proc/thread-self/ns/net") as before:
        if libc.unshare(NEW_NETWORK) if namespace is None else libc.setns(namespace, NEW_NETWORK):
            raise OSError(ctypes.get_errno(), "cannot change the network namespace")
        try:
            with open("/proc/thread-self/ns/net") as now:
                yield now.fileno()
        finally:
            libc.setns(before.fileno(), NEW_NETWORK)


def ip(*commands: str) -> None:
    subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)


class NameServer:
    """Every name has the address `PUBLIC`, unless `addresses` has a list for it. Each query takes
    the first of those away, down to the last."""

    def __init__(self) -> None:
        self.addresses: dict[str, list[str]] = {}
        self.asked: list[str] = []
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind((PUBLIC, 53))
        threading.Thread(target=self.serve, daemon=True).start()

    def serve(self) -> None:
        with self.socket:
            while (received := self.socket.recvfrom(512))[0]:
                self.socket.sendto(self.answer(received[0]), received[1])

    def answer(self, query: bytes) -> bytes:
        labels, end = [], 12
        while length := query[end]:
            labels.append(query[end + 1:end + 1 + length].decode())
            end += 1 + length
        self.asked.append(name := ".".join(labels))
        left, kind, record = self.addresses.get(name, [PUBLIC]), query[end + 2], b""
        if left and kind == (28 if ":" in left[0] else 1):
            packed = socket.inet_pton(socket.AF_INET if kind == 1 else socket.AF_INET6,
                                      left.pop(0) if len(left) > 1 else left[0])
            record = struct.pack("!HHHIH", 0xc00c, kind, 1, 0, len(packed)) + packed
        return (query[:2] + struct.pack("!5H", 0x8180, 1, bool(record), 0, 0) + query[12:end + 5] +
                record)

    def close(self) -> None:
        # It is not connected, and its reader wakes all the same.
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RD)


class LabDaemon(Daemon):
    """It asks the lab's name server."""

    def start(self) -> None:
        (settings := self.config.with_name("resolv.conf")).write_text(f"nameserver {PUBLIC}\n")
        self.launcher = ["unshare", "--mount", "sh", "-c",
                         'mount --bind "$0" /etc/resolv.conf && exec "$@"', str(settings)]
        super().start()


class Lab:
    """While it is open, the calling thread is on the daemon's machine."""

    def __init__(self, home: Path, exits: ExitStack) -> None:
        self.home, self.exits = home, exits
        with inside(None) as made:
            self.world = os.dup(made)
        exits.callback(os.close, self.world)
        exits.enter_context(inside(None))
        ip(f"link add near type veth peer far netns /proc/{os.getpid()}/fd/{self.world}",
           "link set lo up", "link set near up", f"address add {OWN}/24 dev near",
           "address add 2001:db8::1/64 dev near nodad", "route add default dev near")
        with inside(self.world):
            ip("link set lo up", "link set far up", f"address add {PUBLIC_V6}/64 dev far nodad",
               *(f"address add {one}/24 dev far" for one in (PUBLIC, OTHER, PRIVATE, LINK_LOCAL)))
            self.names = NameServer()
        exits.callback(self.names.close)

    def start_daemon(self, config: str) -> Daemon:
        daemon = LabDaemon(self.home, config)
        self.exits.callback(daemon.kill)
        return daemon

    def spawn(self, *command: str | Path) -> None:
        process = self.exits.enter_context(subprocess.Popen(command))
        self.exits.callback(process.terminate)


@contextmanager
def open_lab(home: Path) -> Iterator[Lab]:
    with ExitStack() as exits:
        yield Lab(home, exits)
