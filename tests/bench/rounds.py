"""Drives the load generator."""

import json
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
