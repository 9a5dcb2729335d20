"""Curfew and its peers on loopback, with durability on, and requests in each one's words."""

import base64
import os
import signal
import socket
import subprocess
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from cluster import Etcd
from harness import Connection, Daemon, anonymous_bytes, curfew, eventually
from ports import reserve_port
from rounds import Load, http_request, load_of, require

SIGNAL = '{"type":"view","item":"item-12345"}'


@contextmanager
def serving(home: Path, config: str = "") -> Iterator[Daemon]:
    home.mkdir(exist_ok=True)
    daemon = Daemon(home, config)
    try:
        yield daemon
    finally:
        daemon.kill()


def load_for(daemon: Daemon, requests: Iterable[bytes], **flags: Any) -> Load:
    return load_of(daemon.config.parent, daemon.port, requests,
                   settle=lambda: write_checkpoint(daemon), **flags)


def write_checkpoint(daemon: Daemon) -> None:
    script = daemon.config.with_name("script")
    script.write_text("write_checkpoint")
    curfew("script", script, "--connect", f"127.0.0.1:{daemon.caf_port}").check_returncode()


def creates(daemon: Daemon, fields: str = "") -> Load:
    request = http_request("/v1/sessions", f'{{"agent_id":"bench"{fields}}}')
    return load_for(daemon, [request])


def create_sessions(daemon: Daemon, count: int, fields: str = "") -> list[str]:
    """Returns their ids."""
    ids = daemon.config.with_name("ids")
    creates(daemon, fields).run_exactly(count, field="id", keep=ids)
    return ids.read_text().split()


def signals(daemon: Daemon, sessions: list[str], batch: int = 1) -> Load:
    body = SIGNAL if batch == 1 else f"[{','.join([SIGNAL] * batch)}]"
    return load_for(daemon, (http_request(f"/v1/sessions/{id}/signals", body) for id in sessions),
                    writes=batch)


def signals_stored(daemon: Daemon, sessions: list[str]) -> int:
    """After a `kill -9` and a restart."""
    daemon.kill()
    daemon.start()
    connection = daemon.connect()
    return sum(connection.call("GET", f"/v1/sessions/{id}")["signals_written"] for id in sessions)


def live_sessions(daemon: Daemon) -> int:
    return int(daemon.status()["sessions"]["disconnected"])


def resp(*words: str) -> bytes:
    return (f"*{len(words)}\r\n" + "".join(f"${len(w)}\r\n{w}\r\n" for w in words)).encode()


def ask_redis(port: int, *words: str) -> str:
    try:
        with socket.create_connection(("127.0.0.1", port)) as peer:
            peer.sendall(resp(*words))
            return peer.recv(65536).decode()
    except ConnectionError:
        return ""


def await_rewrite(port: int) -> None:
    """Of Redis's log, which is its counterpart of a checkpoint."""
    eventually(lambda: "aof_rewrite_in_progress:0" in ask_redis(port, "INFO", "persistence"))


class Redis:
    """With every write synced before it is answered."""

    def __init__(self, home: Path) -> None:
        self.home = home
        self.port = reserve_port()

    def __enter__(self) -> "Redis":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        self.process = subprocess.Popen(
            ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--dir", self.home,
             "--save", "", "--appendonly", "yes", "--appendfsync", "always"],
            stdout=subprocess.DEVNULL, start_new_session=True)
        while not ask_redis(self.port, "PING").startswith("+PONG"):
            require(self.process.poll() is None, "Redis did not start")
            time.sleep(0.005)

    def kill(self) -> None:
        """With the child that rewrites its log."""
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def resident_bytes(self) -> int:
        return anonymous_bytes(self.process.pid)


@contextmanager
def redis(home: Path) -> Iterator[int]:
    """Yields its port."""
    with Redis(home) as server:
        yield server.port


def nginx_command(home: Path, server: str) -> list[str | Path]:
    """With one worker, and no log of requests."""
    temporary = "".join(f"{kind}_temp_path {home};"
                        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (home / "nginx.conf").write_text(f"""daemon off; pid {home}/nginx.pid; events {{}}
        http {{ access_log off; {temporary} server {{ {server} }} }}""")
    return ["nginx", "-e", "stderr", "-c", home / "nginx.conf"]


@contextmanager
def idle_nginx(home: Path) -> Iterator[int]:
    """It answers every request at once and keeps nothing. Yields its port."""
    port = reserve_port()
    server = f"listen 127.0.0.1:{port}; keepalive_requests 1000000000; return 200 '{{}}';"
    with subprocess.Popen(nginx_command(home, server)) as process:
        try:
            eventually(lambda: socket.socket().connect_ex(("127.0.0.1", port)) == 0)
            yield port
        finally:
            process.terminate()


def single_etcd(home: Path) -> "closing[Etcd]":
    return closing(Etcd(home))


def etcd_metric(etcd: Etcd, name: str) -> float:
    lines = Connection(etcd.ports[0]).call("GET", "/metrics").body.decode().splitlines()
    return next(float(line.split()[1]) for line in lines if line.startswith(f"{name} "))


def in_base64(text: str) -> str:
    return base64.b64encode(text.encode()).decode()


def grpc_request(method: str, *fields: int | str) -> bytes:
    """The message's fields from number 1 on. Numbers and lengths must stay below 2^14."""
    def varint(number: int) -> bytes:
        return bytes([number] if number < 128 else [number % 128 + 128, number // 128])

    return f"{method}\n".encode() + b"".join(
        varint(8 * number) + varint(value) if isinstance(value, int)
        else varint(8 * number + 2) + varint(len(value)) + value.encode()
        for number, value in enumerate(fields, 1))


def grants(home: Path, port: int, protocol: str) -> Load:
    """Of leases that last an hour."""
    request = (grpc_request("/etcdserverpb.Lease/LeaseGrant", 3600) if protocol == "grpc"
               else http_request("/v3/lease/grant", '{"TTL":3600}'))
    return load_of(home, port, [request], protocol=protocol)
