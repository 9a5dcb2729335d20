"""How late a client hears of expiries, at 1,000 a second among 100,000 that live on.

Lateness counts from when the request was due to be sent, plus its time to live. No server can have
started the timer sooner, so a negative figure would prove an early expiry.
"""

import argparse
import json
import math
import re
import socket
import time
from base64 import b64decode
from collections.abc import Callable
from pathlib import Path

import ratios
from peers import (ask_redis, create_sessions, grants, in_base64, redis, resp, serving,
                   single_etcd)
from rounds import Load, Round, http_request, load_of, median, require

LIVE = 100_000
RATE = 1000
NAMES = [f"due-{number:05}" for number in range(5 * RATE)]
TTL = 7
# How long after the last is due a notice is waited for.
PATIENCE = 10
ENDED = rb'"session\.ended"[^\n]*?"agent_id":"(due-\d{5})"'


def listen(port: int, request: bytes, notice: bytes, until: float) -> list[tuple[float, bytes]]:
    """Returns the first group of each match of `notice`, and when it came."""
    heard: list[tuple[float, bytes]] = []
    pattern, unread = re.compile(notice), b""
    with socket.create_connection(("127.0.0.1", port), 1) as peer:
        peer.sendall(request)
        while len(heard) < len(NAMES) and time.time() < until:
            try:
                unread += peer.recv(1 << 20)
            except TimeoutError:
                continue
            now = time.time()
            found = list(pattern.finditer(unread))
            heard += [(now, one[1]) for one in found]
            unread = unread[found[-1].end():] if found else unread
    return heard


def observe(load: Load, request: Callable[[], bytes], notice: bytes,
            decode: Callable[[bytes], bytes] = bytes) -> Round:
    subscription = request()
    first_due = load.run_exactly(len(NAMES), rate=RATE)["started_at"] + TTL
    require(time.time() < first_due, "the server did not keep up with the creates")
    heard = listen(load.flags["port"], subscription, notice,
                   first_due + len(NAMES) / RATE + PATIENCE)
    late = sorted(1000 * (at - first_due - int(decode(name)[4:]) / RATE) for at, name in heard)
    late += [math.inf] * (len(NAMES) - len(late))
    return {"least": late[0], "p50": late[len(late) // 2], "p99": late[len(late) * 99 // 100],
            "heard": len(heard) / len(NAMES)}


def measure(home: Path, options: argparse.Namespace) -> None:
    with serving(home) as daemon, single_etcd(home) as etcd, redis(home) as redis_port:
        create_sessions(daemon, LIVE)
        grants(home, etcd.ports[0], "grpc").run_exactly(LIVE)
        load_of(home, redis_port, (resp("SET", f"live-{i}", "", "EX", "3600") for i in range(LIVE)),
                protocol="resp").run_exactly(LIVE)
        ask_redis(redis_port, "CONFIG", "SET", "notify-keyspace-events", "Ex")

        sessions = load_of(home, daemon.port, (
            http_request("/v1/sessions", f'{{"agent_id":"{name}","idle_timeout_ms":{1000 * TTL}}}')
            for name in NAMES))
        leases = load_of(home, etcd.ports[0], (
            http_request(path, json.dumps(body)) for id, name in enumerate(NAMES, 1)
            for path, body in [("/v3/lease/grant", {"TTL": TTL, "ID": id}),
                               ("/v3/kv/put", {"key": in_base64(name), "lease": id})]), steps=2)
        keys = load_of(home, redis_port, (resp("SET", name, "", "EX", str(TTL)) for name in NAMES),
                       protocol="resp")

        def feed() -> bytes:
            latest = daemon.call("GET", "/v1/events?limit=1")["latest"]
            return (b"GET /v1/events?after=%d HTTP/1.1\r\nAccept: text/event-stream\r\n\r\n"
                    % int(latest))

        watch = http_request("/v3/watch", json.dumps(
            {"create_request": {"key": in_base64("due-"), "range_end": in_base64("due.")}}))
        subscribe = resp("SUBSCRIBE", "__keyevent@0__:expired")
        results: dict[str, list[Round]] = {"Curfew": [], "etcd": [], "Redis": []}
        for _ in range(options.rounds):
            results["Curfew"].append(observe(sessions, feed, ENDED))
            results["etcd"].append(observe(leases, lambda: watch, rb'"key":"(.+?)"', b64decode))
            results["Redis"].append(observe(keys, lambda: subscribe, rb"(due-\d{5})"))
            ask_redis(redis_port, "DEL", *NAMES)
    report(results)


def report(results: dict[str, list[Round]]) -> None:
    print(f"Lateness of {RATE:,} expiries a second among {LIVE:,}; inf: not within {PATIENCE} s")
    for name, rounds in results.items():
        print(f"  {name:7} least {min(one['least'] for one in rounds):.2f} ms"
              f"   p50 {median(rounds, 'p50'):.1f} ms   p99 {median(rounds, 'p99'):.1f} ms"
              f"   heard of {median(rounds, 'heard'):.0%}")
    require(all(one["least"] >= 0 and one["heard"] == 1 for one in results["Curfew"]),
            "a session ended early, or not at all")
    ratios.record("Promptness of expiry, p99 / etcd",
                  min(median(results["etcd"], "p99"), 1000 * PATIENCE)
                  / median(results["Curfew"], "p99"))
