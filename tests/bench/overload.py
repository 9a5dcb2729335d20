"""Writes offered at three times what the daemon can take, while other sessions keep alive."""

import argparse
import time
from pathlib import Path

from peers import create_sessions, live_sessions, serving, signals, signals_stored
from rounds import alternate, http_request, load_of, median, require

CONFIG = 'policies.watched.keepalive_timeout = "3s"'
BATCH = 16
# With a batch on each, these hold four times the log's depth for backpressure.
CONNECTIONS = 2048
WATCHED = 1000
STRETCH = 10


def measure(home: Path, options: argparse.Namespace) -> None:
    with serving(home, CONFIG) as daemon:
        sessions = create_sessions(daemon, options.sessions)
        load = signals(daemon, sessions, BATCH)
        peak = median(alternate({"": load}, options.rounds, seconds=options.seconds,
                                connections=options.connections)[""], "rate")
        watched = create_sessions(daemon, WATCHED, ',"policy":"watched"')
        keepalives = load_of(home, daemon.port,
                             (http_request(f"/v1/sessions/{id}/keepalive", "") for id in watched))
        keeping = keepalives.start(rate=WATCHED, seconds=3600, connections=WATCHED)
        flood = load.start(rate=3 * peak, seconds=6 * STRETCH, connections=CONNECTIONS)
        memory = []
        for _ in range(6):
            samples = []
            for _ in range(10 * STRETCH):
                time.sleep(0.1)
                samples.append(daemon.resident_bytes() >> 20)
            memory.append(max(samples))
        result = load.finish(flood)
        kept = keepalives.finish(keeping, early=True)
        lost = len(sessions) + WATCHED - live_sessions(daemon)
        require(signals_stored(daemon, sessions) == load.acknowledged, "Curfew lacks signals")
    offered = result["succeeded"] + result["refused"] + result["unsent"]
    print(f"Overload: {3 * peak:,.0f} signals a second offered, peak {peak:,.0f}/s\n"
          f"  accepted {result['rate']:,.0f}/s, {result['rate'] / peak:.2f} x peak; of those "
          f"offered, {result['refused'] / offered:.0%} got backpressure and "
          f"{result['unsent'] / offered:.0%} found all {CONNECTIONS:,} connections busy\n"
          f"  most memory in each {STRETCH} s: {memory} MiB\n"
          f"  sessions lost {lost}; keepalives refused {kept['refused']:.0f}, "
          f"p99 {kept['p99_ms']:.0f} ms")
    require(lost == 0 and kept["refused"] == 0, "a healthy session was lost or refused")
