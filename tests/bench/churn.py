"""Disk and memory under endless churn, with short retention and no idle time for maintenance."""

import argparse
import json
from pathlib import Path

from peers import serving
from rounds import http_request, load_of

CONFIG = """
retention = { sessions = "2s", events = "2s" }
maintenance.bucket = "1s"
"""
STRETCH = 15


def requests_for(stretch: int) -> list[bytes]:
    """Sessions, leases and decisions that nobody comes back for. No key is used twice."""
    session = http_request("/v1/sessions", '{"agent_id":"churn","idle_timeout_ms":500}')
    requests = []
    for number in range(400_000):
        key = f"{stretch}-{number}"
        lease = json.dumps({"key": key, "owner": "churn", "ttl_ms": 500})
        decision = http_request(f"/v1/decisions/{key}", '{"outcome":"commit","ttl_ms":500}', "PUT")
        requests += [session, http_request("/v1/leases/acquire", lease), decision]
    return requests


def measure(home: Path, options: argparse.Namespace) -> None:
    print(f"Churn: sessions, leases and decisions in turn, {options.connections} connections")
    print("  seconds      writes  data MiB  heap MiB  backlog")
    with serving(home, CONFIG) as daemon:
        loads = [load_of(home, daemon.port, requests_for(stretch))
                 for stretch in range(options.churn_seconds // STRETCH)]
        writes = 0.0
        for done, load in enumerate(loads, 1):
            writes += load.run(connections=options.connections, seconds=STRETCH)["succeeded"]
            disk = sum(path.stat().st_size for path in daemon.data.glob("*/*"))
            backlog = sum(value for name, value in daemon.metrics().items()
                          if name.startswith("curfew_expiry_backlog"))
            print(f"  {done * STRETCH:7} {writes:11,.0f} {disk / 2**20:9.0f}"
                  f" {daemon.resident_bytes() / 2**20:9.0f} {backlog:8,.0f}", flush=True)
