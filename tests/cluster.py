"""Real etcd members and Curfew nodes on loopback. Shared by the tests and the benchmarks."""

import base64
import http.client
import json
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from harness import Connection, Daemon, eventually
from ports import reserve_port


class Etcd:
    def __init__(self, home: Path, members: int = 1, flags: Sequence[str] = (),
                 scheme: str = "http") -> None:
        ports = [reserve_port() for _ in range(2 * members)]
        self.home, self.flags, self.ports = home, flags, ports[:members]
        self.urls = [f"{scheme}://127.0.0.1:{port}" for port in self.ports]
        self.peers = [f"http://127.0.0.1:{port}" for port in ports[members:]]
        self.processes = [self.launch(member) for member in range(members)]
        if scheme == "http":
            eventually(self.has_leader)

    def launch(self, member: int) -> "subprocess.Popen[bytes]":
        everyone = ",".join(f"m{i}={peer}" for i, peer in enumerate(self.peers))
        with (self.home / f"etcd{member}.log").open("a") as log:
            return subprocess.Popen(
                ["etcd", "--name", f"m{member}", "--data-dir", self.home / f"etcd{member}",
                 "--listen-client-urls", self.urls[member], "--advertise-client-urls",
                 self.urls[member], "--listen-peer-urls", self.peers[member],
                 "--initial-advertise-peer-urls", self.peers[member], "--initial-cluster", everyone,
                 *self.flags], stdout=log, stderr=log)

    def call(self, path: str, body: Any, member: int = 0) -> Any:
        return Connection(self.ports[member]).call("POST", path, body).json

    def status(self, member: int = 0) -> Any:
        return self.call("/v3/maintenance/status", {}, member)

    def bytes_in_use(self) -> int:
        return int(self.status()["dbSizeInUse"])

    def has_leader(self) -> bool:
        try:
            return all("leader" in self.status(member) for member in range(len(self.ports)))
        except (OSError, http.client.HTTPException):
            for member, process in enumerate(self.processes):
                if (process.poll() or 0) > 0:
                    raise RuntimeError((self.home / f"etcd{member}.log").read_text()[-2000:])
            return False

    def leader(self) -> int:
        statuses = [self.status(member) for member in range(len(self.ports))]
        return [one["leader"] == one["header"]["member_id"] for one in statuses].index(True)

    def pairs(self, prefix: str, keys_only: bool = False) -> Any:
        first, end = (base64.b64encode(key.encode()).decode() for key in (prefix, prefix + "~"))
        found = self.call("/v3/kv/range", {"key": first, "range_end": end, "keys_only": keys_only})
        return found.get("kvs", [])

    def keys(self, prefix: str) -> list[str]:
        return [base64.b64decode(pair["key"]).decode() for pair in self.pairs(prefix, True)]

    def start(self) -> None:
        """Again, after `close`."""
        self.processes = [self.launch(member) for member in range(len(self.ports))]
        eventually(self.has_leader)

    def close(self) -> None:
        for process in self.processes:
            process.kill()
            process.wait()


class Cluster:
    def __init__(self, home: Path, etcd: Etcd, settings: str = 'lease_ttl = "2s"',
                 other_settings: str = "") -> None:
        self.home, self.etcd, self.settings = home, etcd, settings
        self.other_settings = other_settings
        self.nodes: list[Daemon] = []

    def config(self, name: str, urls: Sequence[str] = ()) -> str:
        return (f"{self.other_settings}[cluster]\netcd = {json.dumps(urls or self.etcd.urls)}\n"
                f'node = "{name}"\n{self.settings}\n')

    def add(self, urls: Sequence[str] = (), start: Callable[[Path, str], Daemon] = Daemon
            ) -> Daemon:
        name = f"node{len(self.nodes)}"
        (self.home / name).mkdir(exist_ok=True)
        self.nodes.append(start(self.home / name, self.config(name, urls)))
        return self.nodes[-1]

    def leader(self, *other_than: Daemon) -> Daemon:
        """Waits for one."""
        def find() -> list[Daemon]:
            return [node for node in self.nodes if node not in other_than
                    and node.process.poll() is None and node.call("GET", "/leaderz").status == 200]

        return eventually(find)[0]

    def kill_the_leader(self) -> Daemon:
        """Starts it again once another leads, and returns that one."""
        killed = self.leader()
        killed.kill()
        successor = self.leader(killed)
        killed.start_on_same_port()
        return successor

    def close(self) -> None:
        for node in self.nodes:
            node.kill()
        self.etcd.close()
