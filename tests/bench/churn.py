"""Disk and memory under endless churn, with short retention and no idle time for maintenance."""

import argparse
import json
from pathlib import Path

from harness import Daemon
from rounds import http_request, run_round

CONFIG = """
retention = { sessions = "2s", events = "2s" }
maintenance.bucket = "1s"
"""
STRETCH = 15


def requests_for(stretch: int) -> bytes:
    """Sessions, leases and decisions that nobody comes back for. No key is used twice."""
    session = http_request("/v1/sessions", '{"agent_id":"churn","idle_timeout_ms":500}')
    requests = []
    for number in range(250_000):
        key = f"{stretch}-{number}"
        lease = json.dumps({"key": key, "owner": "churn", "ttl_ms": 500})
        decision = http_request(f"/v1/decisions/{key}", '{"outcome":"commit","ttl_ms":500}', "PUT")
        requests += [session, http_request("/v1/leases/acquire", lease), decision]
    return b"\0".join(requests)


def measure(home: Path, options: argparse.Namespace) -> None:
    stretches = range(1, options.churn_seconds // STRETCH + 1)
    for stretch in stretches:
        (home / f"requests{stretch}").write_bytes(requests_for(stretch))
    daemon = Daemon(home, CONFIG)
    print(f"Churn: sessions, leases and decisions in turn, {options.connections} connections")
    print("  seconds      writes  data MiB  heap MiB  backlog")
    try:
        writes = 0.0
        for stretch in stretches:
            load = run_round(daemon.port, home / f"requests{stretch}", options.connections, STRETCH)
            writes += load["succeeded"]
            disk = sum(path.stat().st_size for path in daemon.data.glob("*/*"))
            backlog = sum(value for name, value in daemon.metrics().items()
                          if name.startswith("curfew_expiry_backlog"))
            print(f"  {stretch * STRETCH:7} {writes:11,.0f} {disk / 2**20:9.0f}"
                  f" {daemon.resident_bytes() / 2**20:9.0f} {backlog:8,.0f}", flush=True)
    finally:
        daemon.kill()
