"""Durable writes beside Redis, on the same work and in alternating rounds; and the idle daemon."""

import argparse
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from harness import Daemon, eventually
from rounds import http_request, run_round, summarize


def resp(*words: str) -> bytes:
    return (f"*{len(words)}\r\n" + "".join(f"${len(w)}\r\n{w}\r\n" for w in words)).encode()


def ask_redis(port: int, *words: str) -> str:
    try:
        with socket.create_connection(("127.0.0.1", port)) as peer:
            peer.sendall(resp(*words))
            return peer.recv(65536).decode()
    except ConnectionError:
        return ""


@contextmanager
def redis(home: Path) -> Iterator[int]:
    """Redis with every write synced before it is answered. Yields its port."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    process = subprocess.Popen(
        ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--dir", home, "--save", "",
         "--appendonly", "yes", "--appendfsync", "always"], stdout=subprocess.DEVNULL)
    try:
        eventually(lambda: ask_redis(port, "PING").startswith("+PONG"))
        yield port
    finally:
        process.kill()
        process.wait()


def signals_beside_redis(daemon: Daemon, home: Path, options: argparse.Namespace) -> None:
    connection = daemon.connect()
    paths = [connection.call("POST", "/v1/sessions", {"agent_id": f"a{i}"}).headers["Location"]
             for i in range(options.sessions)]
    body = '{"type":"view","item":"item-12345"}'
    (home / "http").write_bytes(b"\0".join(http_request(f"{path}/signals", body) for path in paths))
    (home / "resp").write_bytes(b"\0".join(resp("SET", path, body, "EX", "1800") for path in paths))

    ours, theirs = [], []
    with redis(home) as port:
        for _ in range(options.rounds):
            ours.append(run_round(daemon.port, home / "http", options.connections, options.seconds))
            theirs.append(run_round(port, home / "resp", options.connections, options.seconds))
        changes = int(ask_redis(port, "INFO").split("rdb_changes_since_last_save:")[1].split()[0])
    if changes != sum(one["succeeded"] for one in theirs):
        sys.exit("Redis does not hold the writes that it acknowledged")

    daemon.kill()
    daemon.start()
    connection = daemon.connect()
    stored = sum(connection.call("GET", path)["signals_written"] for path in paths)
    if stored != sum(one["succeeded"] for one in ours):
        sys.exit("after kill -9, Curfew does not hold the writes that it acknowledged")

    print(f"Durable writes: {options.connections} connections, {options.sessions:,} sessions, "
          f"median of {options.rounds} rounds of {options.seconds} s")
    ratio = summarize("Curfew", ours) / summarize("Redis", theirs)
    print(f"  ratio {ratio:.2f}; all {stored:,} acknowledged signals were there after kill -9")


def idle_share(daemon: Daemon, seconds: float = 10) -> float:
    """The share of one core that the daemon's threads use while no client calls."""
    def busy_seconds() -> float:
        threads = Path(f"/proc/{daemon.process.pid}/task").glob("*/schedstat")
        return sum(int(stat.read_text().split()[0]) for stat in threads) / 1e9

    time.sleep(3)  # Heartbeats are faster just after a start.
    before = busy_seconds()
    time.sleep(seconds)
    return (busy_seconds() - before) / seconds


def measure(home: Path, options: argparse.Namespace) -> None:
    daemon = Daemon(home)
    try:
        print(f"Idle without sessions: {idle_share(daemon):.3%} of a core")
        signals_beside_redis(daemon, home, options)
        print(f"Idle with {options.sessions:,} sessions: {idle_share(daemon):.3%} of a core")
    finally:
        daemon.kill()
