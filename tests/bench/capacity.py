"""One node as its sessions grow to millions: memory, disk, restarts and writes that wake."""

import argparse
import random
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import ratios
from harness import Daemon
from peers import (SIGNAL, Redis, ask_redis, await_rewrite, create_sessions, creates, live_sessions,
                   resp, serving, signals, write_checkpoint)
from rounds import Load, alternate, load_of, median, require

CONFIG = 'policies.default.idle_timeout = "24h"'
HALF, MILLION = 500_000, 1_000_000
# Until sessions are parked, and the allocator has returned what they took.
SETTLING_SECONDS = 25


def bytes_in(directory: Path) -> tuple[int, int]:
    """On disk, and of those in the page cache."""
    files = [path for path in directory.rglob("*") if path.is_file()]
    cached = subprocess.check_output(["fincore", "--bytes", "--noheadings", "-o", "RES", *files])
    return sum(512 * path.stat().st_blocks for path in files), sum(map(int, cached.split()))


def report_footprint(daemon: Daemon) -> None:
    write_checkpoint(daemon)
    time.sleep(SETTLING_SECONDS)
    count = live_sessions(daemon)
    disk, cached = bytes_in(daemon.data)
    print(f"{count:,} quiet sessions, each: {daemon.resident_bytes() / count:.1f} bytes of "
          f"anonymous memory, {disk / count:.0f} on disk, {cached / count:.0f} of those in the "
          f"page cache. The daemon has {daemon.resident_bytes() / 2**20:.0f} MiB", flush=True)


def seconds_to_first_write(kill: Callable[[], object], start_and_write: Callable[[], object],
                           busy: Load, options: argparse.Namespace) -> list[float]:
    """Each kill follows some seconds of writes at full speed, which a start has to replay."""
    taken = []
    for _ in range(options.rounds):
        busy.run(seconds=options.seconds, first=busy.acknowledged)
        kill()
        began = time.monotonic()
        start_and_write()
        taken.append(time.monotonic() - began)
    return sorted(taken)


def restarts(daemon: Daemon, sessions: list[str], options: argparse.Namespace) -> float:
    def start_and_write() -> None:
        daemon.start_on_same_port()
        path = f"/v1/sessions/{random.choice(sessions)}/signals"
        require(daemon.call("POST", path, SIGNAL.encode()).status == 200, "a write was refused")

    live = live_sessions(daemon)
    taken = seconds_to_first_write(daemon.kill, start_and_write, signals(daemon, sessions), options)
    require(live_sessions(daemon) == live, "a restart lost sessions")
    print(f"  from a start after kill -9 to a write, {live:,} sessions: "
          f"{statistics.median(taken):.2f} s ({taken[0]:.2f} to {taken[-1]:.2f})", flush=True)
    return statistics.median(taken)


def redis_restarts(home: Path, keys: list[str], options: argparse.Namespace) -> float:
    def start_and_write() -> None:
        server.start()
        require(ask_redis(server.port, "SET", "key", "") == "+OK\r\n", "a write was refused")

    with Redis(home) as server:
        empty = server.resident_bytes()
        sets = load_of(home, server.port, (resp("SET", key, SIGNAL, "EX", "86400") for key in keys),
                       protocol="resp")
        sets.run_exactly(len(keys))
        await_rewrite(server.port)
        each = (server.resident_bytes() - empty) / len(keys)
        taken = seconds_to_first_write(server.kill, start_and_write, sets, options)
    print(f"  the same for Redis, with {each:.0f} bytes for each key: "
          f"{statistics.median(taken):.2f} s ({taken[0]:.2f} to {taken[-1]:.2f})", flush=True)
    return statistics.median(taken)


def spread_writes(home: Path, daemon: Daemon, sessions: list[str],
                  options: argparse.Namespace) -> None:
    """Each of those to all sessions wakes one, since the others have taken longer than to park."""
    with serving(home / "few", CONFIG) as other:
        loads = {"few": signals(other, create_sessions(other, options.sessions)),
                 "all": signals(daemon, sessions)}
        flags = {"seconds": options.seconds, "connections": options.connections}
        # Long enough for several checkpoints of either.
        peaks = alternate(loads, options.rounds, **{**flags, "seconds": 5 * options.seconds})
        few, spread = (median(peaks[name], "rate") for name in loads)
        print(f"  signals to {options.sessions:,} sessions {few:,.0f}/s, and to {len(sessions):,} "
              f"at random {spread:,.0f}/s: {spread / few:.2f} x", flush=True)
        for offered in 2000, round(spread / 2, -3):
            loads["few"] = signals(other, create_sessions(other, 1000))
            before = daemon.metrics()["curfew_sessions_woken_total"], loads["all"].acknowledged
            paced = alternate(loads, options.rounds, rate=offered, **flags)
            woken = daemon.metrics()["curfew_sessions_woken_total"] - before[0]
            require(woken == loads["all"].acknowledged - before[1], "a write did not wake")
            awake, parked = (median(paced[name], "p99_ms") for name in loads)
            print(f"  p99 at {offered:,.0f}/s: awake {awake:.2f} ms, parked {parked:.2f} ms, "
                  f"{parked / awake:.1f} x", flush=True)


def measure(home: Path, options: argparse.Namespace) -> None:
    with serving(home / "many", CONFIG) as daemon:
        sessions = create_sessions(daemon, HALF)
        random.shuffle(sessions)
        ours = restarts(daemon, sessions, options)
        ratios.record("Restart / Redis", redis_restarts(home, sessions, options) / ours)
        for count in sorted({MILLION, options.most_sessions}):
            began, added = time.monotonic(), count - live_sessions(daemon)
            sessions += create_sessions(daemon, min(added, HALF))
            if added > HALF:
                creates(daemon).run_exactly(added - HALF)
            print(f"Created {added / (time.monotonic() - began):,.0f} a second")
            random.shuffle(sessions)
            report_footprint(daemon)
            if count == MILLION:
                spread_writes(home, daemon, sessions, options)
                report_footprint(daemon)
            restarts(daemon, sessions, options)
