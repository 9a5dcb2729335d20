"""Durable writes beside Redis, and the idle daemon."""

import argparse
import time
from pathlib import Path

import ratios
from harness import Daemon
from peers import (SIGNAL, ask_redis, await_rewrite, create_sessions, idle_nginx, redis, resp,
                   serving, signals, signals_stored)
from rounds import Load, compare, load_of, require

BATCH = 16


def sets(home: Path, port: int, keys: list[str], pipeline: int) -> Load:
    commands = [resp("SET", key, SIGNAL, "EX", "1800") for key in keys]
    return load_of(home, port, (b"".join(commands[i:i + pipeline])
                                for i in range(0, len(keys) - pipeline + 1, pipeline)),
                   protocol="resp", pipeline=pipeline, writes=pipeline,
                   settle=lambda: await_rewrite(port))


def beside_redis(daemon: Daemon, home: Path, options: argparse.Namespace) -> None:
    sessions = create_sessions(daemon, options.sessions)
    (home / "sessions").write_text("\n".join(sessions))
    single, batched = signals(daemon, sessions), signals(daemon, sessions, BATCH)
    over_caf = Load("caf-load", BATCH, batched.settle, port=daemon.caf_port, batch=BATCH,
                    sessions=home / "sessions")
    with redis(home) as port, idle_nginx(home) as nginx:
        ceiling = Load("load", port=nginx, requests=single.flags["requests"])
        plain, pipelined = sets(home, port, sessions, 1), sets(home, port, sessions, BATCH)
        for name, connections in ("Signals", options.connections), ("Signals, one client", 1):
            rates = compare(f"{name}: {connections} connections, {len(sessions):,} sessions",
                            {"Curfew": single, "Redis": plain, "nginx, no writes": ceiling},
                            options, connections=connections)
            print(f"  The ceiling is {rates['nginx, no writes'] / rates['Redis']:.2f} x Redis")
            ratios.record(f"{name} / Redis", rates["Curfew"] / rates["Redis"])
        rates = compare(f"{BATCH} signals a request, {options.connections} requests open",
                        {"HTTP": batched, "CAF": over_caf, "Redis": pipelined}, options,
                        connections=options.connections)
        for name in "HTTP", "CAF":
            ratios.record(f"Batches of {BATCH}, {name} / Redis", rates[name] / rates["Redis"])
        changes = int(ask_redis(port, "INFO").split("rdb_changes_since_last_save:")[1].split()[0])
    require(changes == plain.acknowledged + pipelined.acknowledged, "Redis lacks writes")
    stored = signals_stored(daemon, sessions)
    require(stored == single.acknowledged + batched.acknowledged + over_caf.acknowledged,
            "after kill -9, Curfew does not hold the writes that it acknowledged")
    print(f"All {stored:,} acknowledged signals were there after kill -9")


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
    with serving(home) as daemon:
        beside_redis(daemon, home, options)


def idle(home: Path, options: argparse.Namespace) -> None:
    with serving(home) as daemon:
        print(f"Idle without sessions: {idle_share(daemon):.3%} of a core")
        create_sessions(daemon, options.sessions)
        time.sleep(5)  # Until their checkpoint is written.
        print(f"Idle with {options.sessions:,} sessions: {idle_share(daemon):.3%} of a core")
