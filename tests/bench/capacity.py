"""What one node needs for a million live sessions."""

import argparse
import time
from pathlib import Path

from harness import Daemon
from replication import live_sessions, requests_in
from rounds import http_request, run_round


def measure(home: Path, _: argparse.Namespace) -> None:
    daemon = Daemon(home, 'policies.default.idle_timeout = "24h"')
    creates = requests_in(home, http_request("/v1/sessions", '{"agent_id":"a"}'))
    try:
        for goal in 100_000, 1_000_000:
            while (live := live_sessions(daemon)) < goal:
                run_round(daemon.port, creates, 64, 0.3)
            memory = daemon.resident_bytes()
            daemon.stop()
            start = time.monotonic()
            daemon.start()
            assert live_sessions(daemon) == live
            print(f"{live:,} sessions: {memory / live:,.0f} bytes each; "
                  f"a restart takes {time.monotonic() - start:.1f} s")
    finally:
        daemon.kill()
