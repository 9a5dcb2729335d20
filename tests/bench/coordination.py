"""Session creates and locks beside one member of etcd, on its JSON gateway and on gRPC."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import ratios
from peers import (creates, etcd_metric, grants, grpc_request, in_base64, live_sessions, load_for,
                   serving, single_etcd)
from rounds import Load, compare, http_request, load_of, require

KEYS = [f"lock-{number}" for number in range(10_000)]
# All of etcd's locks hang on this one lease, whose grant is not timed. A lock's key ends in it.
LEASE = 7


def beside_etcd(name: str, ours: Load, gateway: Load, grpc: Load,
                options: argparse.Namespace) -> None:
    rates = compare(f"{name}: {options.connections} connections",
                    {"Curfew": ours, "etcd, JSON": gateway, "etcd, gRPC": grpc}, options,
                    connections=options.connections)
    for peer in "etcd, JSON", "etcd, gRPC":
        ratios.record(f"{name} / {peer}", rates["Curfew"] / rates[peer])


def session_creates(home: Path, options: argparse.Namespace) -> None:
    with serving(home, "limits.max_sessions = 10_000_000") as daemon, single_etcd(home) as etcd:
        ours = creates(daemon)
        gateway, grpc = (grants(home, etcd.ports[0], protocol) for protocol in ("http", "grpc"))
        beside_etcd("Creates", ours, gateway, grpc, options)
        require(etcd_metric(etcd, "etcd_debugging_lease_granted_total")
                == gateway.acknowledged + grpc.acknowledged, "etcd lacks leases")
        daemon.kill()
        daemon.start()
        require(live_sessions(daemon) == ours.acknowledged, "after kill -9, Curfew lacks sessions")


def our_locks() -> Iterator[bytes]:
    for key in KEYS:
        yield http_request("/v1/leases/acquire",
                           json.dumps({"key": key, "owner": "bench", "ttl_ms": 60_000}))
        yield http_request("/v1/leases/release", json.dumps({"key": key, "lease_id": "#" * 32}))


def gateway_locks() -> Iterator[bytes]:
    for key in KEYS:
        yield http_request("/v3/lock/lock", json.dumps({"name": in_base64(key), "lease": LEASE}))
        yield http_request("/v3/lock/unlock", json.dumps({"key": in_base64(f"{key}/{LEASE}")}))


def grpc_locks() -> Iterator[bytes]:
    for key in KEYS:
        yield grpc_request("/v3lockpb.Lock/Lock", key, LEASE)
        yield grpc_request("/v3lockpb.Lock/Unlock", f"{key}/{LEASE}")


def locks(home: Path, options: argparse.Namespace) -> None:
    with serving(home) as daemon, single_etcd(home) as etcd:
        etcd.call("/v3/lease/grant", {"TTL": 36_000, "ID": LEASE})
        ours = load_for(daemon, our_locks(), steps=2, field="lease_id")
        gateway = load_of(home, etcd.ports[0], gateway_locks(), steps=2)
        grpc = load_of(home, etcd.ports[0], grpc_locks(), steps=2, protocol="grpc")
        beside_etcd("Lock and unlock", ours, gateway, grpc, options)
        revisions = int(etcd.status()["header"]["revision"]) - 1
        require(revisions == 2 * (gateway.acknowledged + grpc.acknowledged), "etcd lacks writes")
        daemon.kill()
        daemon.start()
        last = daemon.call("POST", "/v1/leases/acquire", {"key": "k", "owner": "o", "ttl_ms": 1})
        require(last["fencing_token"] == ours.acknowledged + 1, "Curfew lacks grants")
