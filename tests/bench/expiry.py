"""100,000 sessions due at one instant, beside as many leases of etcd's."""

import argparse
import time
from pathlib import Path

import ratios
from harness import Daemon
from peers import (create_sessions, creates, etcd_metric, live_sessions, serving, signals,
                   single_etcd)
from rounds import Round, http_request, load_of, median, require

DUE = 100_000
BYSTANDERS = 1000
# etcd revokes at a steady rate, so it is not waited for to the end.
ETCD_WINDOW = 10


def sleep_until(instant: float) -> None:
    require(time.time() < instant, "setting up took longer than was allowed for")
    time.sleep(instant - time.time())


def wait_for_event(daemon: Daemon, seq: int) -> None:
    """An event shows only once it is durable."""
    connection = daemon.connect()
    while connection.call("GET", "/v1/events?limit=1")["latest"] < seq:
        time.sleep(0.01)


def p99(samples: Path, start: float, end: float) -> float:
    pairs = (map(float, line.split()) for line in samples.read_text().splitlines())
    latencies = sorted(latency for due, latency in pairs if start <= due < end)
    return latencies[len(latencies) * 99 // 100]


def ours(home: Path, options: argparse.Namespace) -> Round:
    with serving(home) as daemon:
        others = signals(daemon, create_sessions(daemon, BYSTANDERS))
        due = time.time() + 10 + options.seconds
        creates(daemon, ',"max_lifetime_ms":@@@@@@@@').run_exactly(DUE, countdown_to=due)
        others.settle()
        sleep_until(due - options.seconds - 0.2)
        samples = home / "samples"
        running = others.start(rate=BYSTANDERS, seconds=600, samples=samples)
        sleep_until(due - 0.1)
        require(live_sessions(daemon) == BYSTANDERS + DUE, "a session ended early")
        sleep_until(due)
        wait_for_event(daemon, BYSTANDERS + 2 * DUE)
        durable = time.time()
        others.settle()
        checkpointed = time.time()
        require(others.finish(running, early=True)["refused"] == 0, "a bystander was refused")
        daemon.kill()
        daemon.start()
        ended = sum(event["type"] == "session.ended" for event in daemon.events())
        require(ended == DUE and live_sessions(daemon) == BYSTANDERS, "ends are missing")
        return {"seconds": durable - due, "quiet": p99(samples, due - options.seconds, due),
                "meanwhile": p99(samples, due, durable), "checkpoint": checkpointed - durable,
                "afterwards": p99(samples, durable, checkpointed)}


def theirs(home: Path) -> Round:
    with single_etcd(home) as etcd:
        due = time.time() + 35
        load_of(home, etcd.ports[0], [http_request("/v3/lease/grant", '{"TTL":@@@@@}')]
                ).run_exactly(DUE, countdown_to=due)
        sleep_until(due)
        # A TTL is in whole seconds, so some have gone already.
        before = etcd_metric(etcd, "etcd_debugging_lease_revoked_total")
        time.sleep(ETCD_WINDOW)
        after = etcd_metric(etcd, "etcd_debugging_lease_revoked_total")
        return {"rate": (after - before) / ETCD_WINDOW}


def measure(home: Path, options: argparse.Namespace) -> None:
    curfew, etcd = [], []
    for number in range(options.rounds):
        curfew.append(ours(home / str(number), options))
        etcd.append(theirs(home / str(number)))
    taken, quiet, meanwhile = (median(curfew, key) for key in ("seconds", "quiet", "meanwhile"))
    print(f"{DUE:,} due at one instant\n"
          f"  Curfew {DUE / taken:8,.0f}/s, all durable after {taken:.2f} s\n"
          f"  etcd   {median(etcd, 'rate'):8,.0f}/s over its first {ETCD_WINDOW} s\n"
          f"  p99 of {BYSTANDERS:,} signals a second to other sessions: {quiet:.2f} ms before, "
          f"{meanwhile:.2f} ms meanwhile, {meanwhile / quiet:.1f} x; "
          f"{median(curfew, 'afterwards'):.2f} ms in the "
          f"{median(curfew, 'checkpoint'):.1f} s of the checkpoint after it")
    ratios.record("Mass expiry / etcd", DUE / taken / median(etcd, "rate"))
