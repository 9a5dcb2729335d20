"""Three nodes on three members of etcd: its size, failover, and creates beside its own leases."""

import argparse
import statistics
import time
from pathlib import Path

from cluster import Cluster, Etcd
from harness import Daemon
from rounds import Round, http_request, run_round, summarize

CLIENTS = 256
LEASE_TTL = 3


def requests_in(home: Path, *requests: bytes) -> Path:
    (home / "requests").write_bytes(b"\0".join(requests))
    return home / "requests"


def live_sessions(node: Daemon) -> int:
    return int(node.status()["sessions"]["disconnected"])


def create(cluster: Cluster, seconds: float) -> Round:
    request = http_request("/v1/sessions", '{"agent_id":"a"}')
    return run_round(cluster.leader().port, requests_in(cluster.home, request), CLIENTS, seconds)


def failover(cluster: Cluster, options: argparse.Namespace) -> None:
    probe = cluster.leader().create()
    while live_sessions(cluster.leader()) < 100_000:
        create(cluster, 0.3)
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
    body = '{"type":"view","item":"item-12345"}'
    file = requests_in(cluster.home, *(http_request(f"{leader.create()}/signals", body)
                                       for _ in range(1000)))
    written = 0.0
    print("etcd's size under sustained signals: seconds, writes so far, in use, file")
    for elapsed in range(10, options.cluster_seconds + 1, 10):
        written += run_round(leader.port, file, CLIENTS, 10)["succeeded"]
        status = cluster.etcd.status()
        print(f"  {elapsed:4}{written:12,.0f}{int(status['dbSizeInUse']) / 2**20:8.1f} MiB"
              f"{int(status['dbSize']) / 2**20:8.1f} MiB")


def creates_beside_grants(cluster: Cluster, options: argparse.Namespace) -> None:
    before = live_sessions(cluster.leader())
    ours, theirs = [], []
    for _ in range(options.rounds):
        ours.append(create(cluster, options.seconds))
        grant = requests_in(cluster.home, http_request("/v3/lease/grant", '{"TTL":3600}'))
        theirs.append(run_round(cluster.etcd.ports[cluster.etcd.leader()], grant, CLIENTS,
                                options.seconds))
    assert live_sessions(cluster.leader()) - before == sum(one["succeeded"] for one in ours)
    print(f"Creates beside lease grants on etcd's JSON gateway, {CLIENTS} connections")
    print(f"  ratio {summarize('Curfew', ours) / summarize('etcd', theirs):.2f}")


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
