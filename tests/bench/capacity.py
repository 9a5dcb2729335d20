"""One node with 100,000 live sessions beside one with 1,000,000."""

import argparse
import statistics
import time
from pathlib import Path

from harness import Daemon
from peers import create_sessions, live_sessions, serving, signals, write_checkpoint
from rounds import Round, median, require

# Sweeps come often enough to be timed.
CONFIG = 'policies.default.idle_timeout = "24h"\nsweeper.interval = "100ms"'
SIZES = 100_000, 1_000_000


def sweep_microseconds(daemon: Daemon) -> float:
    before = daemon.metrics()
    time.sleep(3)
    after = daemon.metrics()
    taken, count = (after[name] - before[name] for name in
                    ("curfew_sweep_duration_seconds_sum", "curfew_sweep_duration_seconds_count"))
    return 1e6 * taken / count


def restart_seconds(daemon: Daemon) -> float:
    live = live_sessions(daemon)
    daemon.stop()
    start = time.monotonic()
    daemon.start()
    taken = time.monotonic() - start
    require(live_sessions(daemon) == live, "a restart lost sessions")
    return taken


def write_rates(title: str, nodes: list[Daemon], sessions: list[list[str]],
                options: argparse.Namespace) -> None:
    loads = [signals(daemon, ids) for daemon, ids in zip(nodes, sessions)]
    results: list[list[Round]] = [[] for _ in nodes]
    for _ in range(options.rounds):
        for load, rounds in zip(loads, results):
            rounds.append(load.run_settled(seconds=options.seconds, first=load.acknowledged,
                                           connections=options.connections))
    small, large = (median(rounds, "rate") for rounds in results)
    print(f"  signals to {title}: {small:,.0f}/s and {large:,.0f}/s, {large / small:.2f} x")


def measure(home: Path, options: argparse.Namespace) -> None:
    with serving(home / "small", CONFIG) as small, serving(home / "large", CONFIG) as large:
        nodes = [small, large]
        sessions = [create_sessions(daemon, size) for daemon, size in zip(nodes, SIZES)]
        for daemon, ids in zip(nodes, sessions):
            # An actor grows with its first message.
            signals(daemon, ids).run_exactly(len(ids))
            write_checkpoint(daemon)
            time.sleep(6)  # Until the checkpoint's memory is given back.
            print(f"{len(ids):,} sessions with a signal each: "
                  f"{daemon.resident_bytes() / len(ids):,.0f} bytes each; a sweep with nothing due "
                  f"takes {sweep_microseconds(daemon):.1f} microseconds", flush=True)
        write_rates(f"{options.sessions:,} of them", nodes,
                    [ids[:options.sessions] for ids in sessions], options)
        write_rates("all of them", nodes, sessions, options)
        times = [statistics.median(restart_seconds(daemon) for _ in range(options.rounds))
                 for daemon in nodes]
        print(f"  restart: {times[0]:.2f} s and {times[1]:.2f} s, {times[1] / times[0]:.1f} x")
        time.sleep(6)
        print(f"  after it: {small.resident_bytes() / SIZES[0]:,.0f} and "
              f"{large.resident_bytes() / SIZES[1]:,.0f} bytes each")
