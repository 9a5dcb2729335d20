"""Work that grows with what callers have written, and what others feel of it."""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np

from harness import Daemon
from peers import create_sessions, load_for, serving, signals, write_checkpoint
from rounds import alternate, http_request, median, require

ITEMS, DIMENSION = 2000, 768
USERS = 1000
LARGE = """resources.box = { remove = ["true"], id_pattern = ".*" }
policies.default = { max_concurrent_operations = "off", max_sessions_per_agent = 1000000 }"""


def succeed(daemon: Daemon, method: str, path: str, body: Any = None) -> None:
    while (answer := daemon.call(method, path, body)).status == 429:
        time.sleep(0.05)
    require(answer.status < 300, f"{method} {path}: {answer.body[:200]!r}")


def put_items(daemon: Daemon, words: int = 0) -> None:
    vectors = np.random.default_rng(1).normal(size=(ITEMS, DIMENSION)).round(3).tolist()
    for first in range(0, ITEMS, 100):
        succeed(daemon, "POST", "/v1/items",
                [{"id": f"item-{i}", "text": "word " * words, "embedding": vectors[i]}
                 for i in range(first, first + 100)])
    while not daemon.indexed():
        time.sleep(0.2)


def likes(count: int, **fields: Any) -> list[dict[str, Any]]:
    return [{"type": "like", "item": f"item-{i % ITEMS}", **fields} for i in range(count)]


def retrieval(daemon: Daemon, options: argparse.Namespace) -> None:
    loads = {}
    for count in 10, 1000:
        queries, writes = [], []
        for session in [daemon.create() for _ in range(16)]:
            succeed(daemon, "POST", f"{session}/signals", likes(count))
            body = json.dumps({"profile": "new", "session_id": session[-32:]})
            queries.append(http_request("/v1/retrieve", body))
            writes += [http_request(f"{session}/signals", json.dumps(likes(1))), queries[-1]]
        loads[str(count)] = load_for(daemon, queries)
    rates = alternate(loads, options.rounds, seconds=options.seconds, connections=16)
    few, many = (median(rounds, "rate") for rounds in rates.values())
    changing = load_for(daemon, writes, steps=2).run(seconds=options.seconds, connections=16)
    print(f"`new` over {ITEMS:,} items of {DIMENSION} dimensions: {few:,.0f}/s for sessions with "
          f"10 signals, {many:,.0f}/s with 1,000, {many / few:.2f} x; {changing['rate']:,.0f}/s if "
          "a signal comes before each", flush=True)


def learning(daemon: Daemon) -> None:
    sessions = [daemon.create(user_id=f"user-{user}") for user in range(USERS)]
    for session in sessions:
        succeed(daemon, "POST", f"{session}/signals", likes(1000))
    write_checkpoint(daemon)
    others = create_sessions(daemon, 2000)
    reader = daemon.create(user_id="bystander")
    loads = {"writes that wake": signals(daemon, others),
             "reads": load_for(daemon, [http_request("/v1/items/item-1", "", "GET")]),
             "another user's queries": load_for(daemon, [http_request(
                 "/v1/retrieve", json.dumps({"profile": "for_you", "session_id": reader[-32:]}))])}
    samples = {name: daemon.config.with_name(f"samples-{i}") for i, name in enumerate(loads)}
    running = {name: load.start(rate=100, seconds=600, samples=samples[name])
               for name, load in loads.items()}
    began = time.monotonic()
    load_for(daemon, [http_request(session, "", "DELETE") for session in sessions]
             ).run_exactly(USERS)
    write_checkpoint(daemon)
    print(f"{USERS:,} users' sessions with 1,000 likes each end together, and are learned from in "
          f"{time.monotonic() - began:.1f} s. The longest wait meanwhile:")
    for name, load in loads.items():
        require(load.finish(running[name], early=True)["refused"] == 0, "a bystander was refused")
        waits = [float(line.split()[1]) for line in samples[name].read_text().splitlines()]
        print(f"  {name:24}{max(waits):6.1f} ms", flush=True)
    require(all(daemon.call("GET", f"/v1/users/user-{user}/preference")["updates"] == 1
                for user in range(USERS)), "a preference did not move exactly once")


def large_things(daemon: Daemon) -> None:
    """At least ten times the usual of everything that a caller controls."""
    put_items(daemon, words=10_000)
    metadata = {f"key-{i}": "v" * 200 for i in range(250)}
    create_sessions(daemon, 3000, f',"user_id":"u","metadata":{json.dumps(metadata)}')
    create_sessions(daemon, 100_000)
    session = daemon.create(user_id="u",
                            resources=[{"kind": "box", "id": str(i)} for i in range(1000)])
    load_for(daemon, [http_request(f"{session}/operations", "{}")]).run_exactly(5000)
    for _ in range(10):
        succeed(daemon, "POST", f"{session}/signals", likes(1000, annotation="a" * 8000))
    succeed(daemon, "POST", f"{session}/signals",
            [{**like, "nonce": str(i)} for i, like in enumerate(likes(1000))])
    succeed(daemon, "POST", "/v1/signals", likes(10_000, user_id="u"))
    load_for(daemon, (http_request("/v1/leases/acquire", json.dumps(
        {"key": str(i), "owner": "o", "ttl_ms": 3_600_000})) for i in range(50_000))
    ).run_exactly(50_000)
    for _ in "before its checkpoint", "and after":
        for path in ("/v1/sessions?limit=1000", "/v1/sessions?user_id=u&limit=1000",
                     "/v1/sessions?metadata.absent=1", "/v1/sessions?user_id=u&metadata.absent=1",
                     f"/v1/sessions?id_prefix={session[-32:-28]}", session,
                     f"{session}/signals?limit=1000", "/v1/events?limit=1000",
                     "/v1/events?limit=1&type=lease.broken", "/v1/leases/held?limit=1000",
                     "/v1/cleanups", "/v1/items/item-1", "/v1/users/u/preference"):
            succeed(daemon, "GET", path)
        succeed(daemon, "POST", "/v1/retrieve",
                {"profile": "recommended", "session_id": session[-32:]})
        write_checkpoint(daemon)
    succeed(daemon, "DELETE", session)
    succeed(daemon, "GET", "/v1/users/u/preference")


def measure(home: Path, options: argparse.Namespace) -> None:
    with serving(home / "usual") as daemon:
        put_items(daemon)
        retrieval(daemon, options)
        learning(daemon)
    with serving(home / "large", LARGE) as daemon:
        large_things(daemon)
        longest = [(seconds, name.split('"')[1]) for name, seconds in daemon.metrics().items()
                   if name.startswith("curfew_handler_longest_seconds")]
    print("The longest run of each handler, with everything large:")
    for seconds, name in sorted(longest, reverse=True):
        print(f"  {name:32}{1000 * seconds:6.1f} ms")
