"""Three nodes on three members of etcd: its size, failover, and creates beside its own leases."""

import argparse
import statistics
import time
from pathlib import Path

import ratios
from cluster import Cluster, Etcd
from peers import create_sessions, creates, grants, live_sessions, signals
from rounds import compare, require

CLIENTS = 256
LEASE_TTL = 3


def failover(cluster: Cluster, options: argparse.Namespace) -> None:
    probe = cluster.leader().create()
    creates(cluster.leader()).run_exactly(1_000_000 - live_sessions(cluster.leader()),
                                          connections=CLIENTS)
    live = live_sessions(cluster.leader())
    for how in "kill", "stop":
        gaps = []
        for _ in range(options.rounds):
            old = cluster.leader()
            time.sleep(2)
            start = time.monotonic()
            old.process.send_signal(9 if how == "kill" else 15)
            new = cluster.leader(old)
            assert new.call("POST", f"{probe}/touch").status == 200
            gaps.append(time.monotonic() - start)
            assert live_sessions(new) == live
            old.process.wait()
            old.start()
        print(f"From {how} to a write on the next leader, {live:,} sessions, lease {LEASE_TTL} s: "
              f"{statistics.median(gaps):.2f} s ({min(gaps):.2f} to {max(gaps):.2f})")


def size_under_writes(cluster: Cluster, options: argparse.Namespace) -> None:
    leader = cluster.leader()
    load = signals(leader, create_sessions(leader, 1000))
    print("etcd's size under sustained signals: seconds, writes so far, in use, file")
    for elapsed in range(10, options.cluster_seconds + 1, 10):
        load.run(connections=CLIENTS, seconds=10)
        status = cluster.etcd.status()
        print(f"  {elapsed:4}{load.acknowledged:12,}{int(status['dbSizeInUse']) / 2**20:8.1f} MiB"
              f"{int(status['dbSize']) / 2**20:8.1f} MiB")


def creates_beside_grants(cluster: Cluster, options: argparse.Namespace) -> None:
    before = live_sessions(cluster.leader())
    ours, port = creates(cluster.leader()), cluster.etcd.ports[cluster.etcd.leader()]
    peers = {"etcd, JSON": grants(cluster.home, port, "http"),
             "etcd, gRPC": grants(cluster.home, port, "grpc")}
    rates = compare(f"Replicated creates: {CLIENTS} connections", {"Curfew": ours, **peers},
                    options, connections=CLIENTS)
    require(live_sessions(cluster.leader()) - before == ours.acknowledged, "sessions are missing")
    for peer in peers:
        ratios.record(f"Replicated creates / {peer}", rates["Curfew"] / rates[peer])


def measure(home: Path, options: argparse.Namespace) -> None:
    cluster = Cluster(home, Etcd(home, 3), f'lease_ttl = "{LEASE_TTL}s"')
    try:
        for _ in range(3):
            cluster.add()
        size_under_writes(cluster, options)
        failover(cluster, options)
        creates_beside_grants(cluster, options)
    finally:
        cluster.close()
