"""Drives the load generator."""

import json
import statistics
import subprocess
from pathlib import Path

from harness import BUILD

Round = dict[str, float]


def http_request(path: str, body: str, method: str = "POST") -> bytes:
    return (f"{method} {path} HTTP/1.1\r\nHost: localhost\r\n"
            f"Content-Length: {len(body)}\r\n\r\n{body}").encode()


def run_round(port: int, requests: Path, connections: int, seconds: float) -> Round:
    """Sends the requests in the file, which NUL separates, in turn."""
    result: Round = json.loads(subprocess.check_output(
        [BUILD / "tests/load", "--port", str(port), "--requests", requests,
         "--connections", str(connections), "--seconds", str(seconds)]))
    return {**result, "rate": result["succeeded"] / result["seconds"]}


def summarize(name: str, rounds: list[Round]) -> float:
    rate, p50, p99 = (statistics.median(one[key] for one in rounds)
                      for key in ("rate", "p50_ms", "p99_ms"))
    rates = [one["rate"] for one in rounds]
    print(f"  {name:7}{rate:8,.0f}/s ({min(rates):,.0f} to {max(rates):,.0f})   p50 {p50:.2f} ms"
          f"   p99 {p99:.2f} ms   refused {sum(one['refused'] for one in rounds):.0f}")
    return rate
