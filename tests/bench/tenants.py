"""One tenant floods each shared limit in turn, while another's requests are timed."""

import argparse
import json
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from builtin import settings
from builtin_engine import Builtin, serving_engine
from corpus import Corpus
from harness import Connection, Daemon
from peers import serving
from rounds import Load, http_request, load_of, median, require

TENANTS = """
    tenants = { red = {}, blue = {} }
    tokens = [{ token_file = "red", role = "tenant", tenant = "red" },
              { token_file = "blue", role = "tenant", tenant = "blue" }]
    """
# Three limits are lowered, so that they can be reached with the descriptors of an ordinary host.
LIMITS = """
    http.max_connections = 15_000
    limits.max_sessions = 100_000
    engines.default.max_sandboxes = 40
    """
SIGNAL = {"type": "view", "item": "item-12345"}
BOX = {"agent_id": "bench", "policy": "box"}

Flood = Callable[[], AbstractContextManager[object]]


class Tenant:
    def __init__(self, daemon: Daemon, name: str) -> None:
        self.daemon, self.token = daemon, name * 8
        daemon.config.with_name(name).write_text(self.token)

    def request(self, method: str, path: str, body: Any = None, padding: int = 0) -> bytes:
        text = "" if body is None else json.dumps(body) + " " * padding
        return http_request(path, text, method, self.token)

    def call(self, method: str, path: str, body: Any = None) -> Any:
        connection = Connection(self.daemon.port)
        connection.http.request(method, path, body and json.dumps(body),
                                {"Authorization": f"Bearer {self.token}"})
        answer = connection.receive()
        require(answer.status < 300, answer.body.decode())
        return answer.json

    def session(self, wish: Any = None) -> str:
        return f"/v1/sessions/{self.call('POST', '/v1/sessions', wish or {'agent_id': 'a'})['id']}"

    def load(self, *requests: bytes, **flags: Any) -> Load:
        return load_of(self.daemon.config.parent, self.daemon.port, requests, **flags)

    def short_sessions(self, wish: Any, **flags: Any) -> Load:
        return self.load(self.request("POST", "/v1/sessions", wish),
                         self.request("DELETE", "/v1/sessions/" + "#" * 32),
                         steps=2, field="id", **flags)

    @contextmanager
    def flood(self, held: list[bytes], again: Load) -> Iterator[None]:
        """Leaves the `held` requests open, and sends those of `again` as fast as it can."""
        with ExitStack() as open_sockets:
            sending = again.start(seconds=3600)
            time.sleep(0.5)
            for request in held:
                client = open_sockets.enter_context(
                    socket.create_connection(("127.0.0.1", self.daemon.port)))
                with suppress(OSError):
                    client.sendall(request)
            time.sleep(2)
            yield
            require(sending.poll() is None, "the flood has stopped")
            sending.kill()
            sending.wait()
        time.sleep(2)


def compare(name: str, timed: Load, flood: Flood, options: argparse.Namespace) -> None:
    quiet, flooded = [], []
    for _ in range(options.rounds):
        quiet.append(timed.run(seconds=options.seconds))
        with flood():
            flooded.append(timed.run(seconds=options.seconds))
    before, during = median(quiet, "p99_ms"), median(flooded, "p99_ms")
    refused = sum(one["refused"] for one in quiet + flooded)
    print(f"  {name:24}p99 {before:6.2f} ms quiet, {during:6.2f} ms in the flood: "
          f"{during / before:4.1f} x   refused {refused:.0f}", flush=True)


def measure_queues(red: Tenant, blue: Tenant, queries: list[Any],
                   options: argparse.Namespace) -> None:
    paced = {"rate": 200, "connections": 16}
    write = blue.load(blue.request("POST", f"{blue.session()}/signals", SIGNAL), **paced)
    writes = red.load(*(red.request("POST", f"{red.session()}/signals", [SIGNAL] * 16)
                        for _ in range(1000)), connections=2048)
    compare("The log", write, lambda: red.flood([], writes), options)

    search, searches = (one.load(*(one.request("POST", "/v1/search", query) for query in queries),
                                 **flags)
                        for one, flags in [(blue, paced), (red, {"connections": 2048})])
    compare("The query pool", search, lambda: red.flood([], searches), options)

    lock = {"key": "k", "owner": "bench", "ttl_ms": 3_600_000}
    red.call("POST", "/v1/leases/acquire", lock)
    waiter = red.request("POST", "/v1/leases/acquire", {**lock, "wait_ms": 3_600_000})
    locks = blue.load(blue.request("POST", "/v1/leases/acquire", lock),
                      blue.request("POST", "/v1/leases/release",
                                   {"key": "k", "lease_id": "#" * 32}),
                      steps=2, field="lease_id", rate=100, connections=1)
    refused = red.load(red.request("POST", "/v1/leases/acquire", lock))
    compare("A key's waiters", locks, lambda: red.flood([waiter] * 10_000, refused), options)

    feed = red.request("GET", "/v1/events?type=lease.broken&wait_ms=3600000")
    churn = red.short_sessions({"agent_id": "a"})
    compare("Connections and events", write, lambda: red.flood([feed] * 12_000, churn), options)

    large = blue.load(blue.request("POST", "/v1/search", queries[0], 128 << 10), **paced)
    unfinished = red.request("POST", "/v1/search", queries[0], 15 << 20)[:-1]
    bodies = red.load(red.request("POST", "/v1/search", queries[0], 60 << 10))
    compare("Bodies", large, lambda: red.flood([unfinished] * 20, bodies), options)

    creates = red.load(red.request("POST", "/v1/sessions", {"agent_id": "a", "ttl_ms": 15_000}),
                       connections=2048)
    compare("Sessions", blue.short_sessions({"agent_id": "a"}, **paced),
            lambda: red.flood([], creates), options)
    time.sleep(15)


def measure_sandboxes(red: Tenant, blue: Tenant, options: argparse.Namespace) -> None:
    waiter = red.request("POST", "/v1/sessions", {**BOX, "wait_ms": 3_600_000, "ttl_ms": 5000})
    refused = red.load(red.request("POST", "/v1/sessions", {**BOX, "ttl_ms": 5000}))
    compare("An engine's budget", blue.short_sessions(BOX, rate=5, connections=2),
            lambda: red.flood([waiter] * 1000, refused), options)

    boxes = [red.session({**BOX, "wait_ms": 60_000}) for _ in range(16)]
    reads = [red.request("GET", f"{box}/processes/{process['id']}/output?wait_ms=600000"
                                "&passive=true")
             for box in boxes
             for process in [red.call("POST", f"{box}/processes", {"command": ["sleep", "1h"]})]]
    stat = blue.load(blue.request("GET", f"{blue.session(BOX)}/stat?path=/"), rate=200,
                     connections=16)
    stats = red.load(red.request("GET", f"{boxes[0]}/stat?path=/"))
    compare("Sandbox calls", stat, lambda: red.flood(reads * 512, stats), options)


def measure(home: Path, options: argparse.Namespace) -> None:
    with (serving_engine(Builtin(size="3GiB"), stock="base") as engine,
          serving(home, LIMITS + settings(engine)) as daemon):
        corpus = Corpus(clusters=100)
        corpus.grow(daemon, 20_000)
        red, blue = Tenant(daemon, "red"), Tenant(daemon, "blue")
        daemon.reload(TENANTS + daemon.config.read_text())
        print("Tenants: one floods, and another is timed")
        measure_queues(red, blue, corpus.queries(1000), options)
        measure_sandboxes(red, blue, options)
