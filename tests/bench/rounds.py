"""Drives the load generators, in rounds that alternate between Curfew and its peers."""

import argparse
import json
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from harness import BUILD

Round = dict[str, float]


def http_request(path: str, body: str, method: str = "POST", token: str = "") -> bytes:
    bearer = f"Authorization: Bearer {token}\r\n" if token else ""
    return (f"{method} {path} HTTP/1.1\r\nHost: localhost\r\n{bearer}"
            f"Content-Length: {len(body)}\r\n\r\n{body}").encode()


def require(holds: object, complaint: str) -> None:
    if not holds:
        sys.exit(f"the measurement is void: {complaint}")


class Load:
    """A generator with its flags. Each request carries `writes`; rates are in writes.

    `settle` waits until the server has done the work that it has put off.
    """

    def __init__(self, program: str, writes: int = 1, settle: Callable[[], object] = lambda: None,
                 **flags: Any) -> None:
        self.program, self.writes, self.settle, self.flags = program, writes, settle, flags
        self.acknowledged = 0

    def start(self, **flags: Any) -> "subprocess.Popen[bytes]":
        given = {**self.flags, **flags}
        if "rate" in given:
            given["rate"] /= self.writes
        words = [f"--{name.replace('_', '-')}={value}" for name, value in given.items()]
        return subprocess.Popen([BUILD / "tests" / self.program, *words], stdout=subprocess.PIPE)

    def finish(self, process: "subprocess.Popen[bytes]", early: bool = False) -> Round:
        if early:
            process.send_signal(signal.SIGINT)
        output, _ = process.communicate()
        require(process.returncode == 0, "the load generator failed")
        result: Round = json.loads(output)
        for count in "succeeded", "refused", "unsent":
            result[count] *= self.writes
        self.acknowledged += int(result["succeeded"])
        return {**result, "rate": result["succeeded"] / result["seconds"]}

    def run(self, **flags: Any) -> Round:
        return self.finish(self.start(**flags))

    def run_settled(self, **flags: Any) -> Round:
        """The rate also pays for the work that was put off, which no peer's round must meet."""
        result = self.run(**flags)
        start = time.monotonic()
        self.settle()
        return {**result,
                "rate": result["succeeded"] / (result["seconds"] + time.monotonic() - start)}

    def run_exactly(self, count: int, **flags: Any) -> Round:
        result = self.run(count=count, seconds=3600, **flags)
        require(result["refused"] == 0, "a request was refused")
        return result


def load_of(home: Path, port: int, requests: Iterable[bytes], **flags: Any) -> Load:
    """A load that sends these requests in turn. load/sockets.cpp explains the flags."""
    with tempfile.NamedTemporaryFile(dir=home, delete=False) as file:
        for request in requests:
            file.write(len(request).to_bytes(4, sys.byteorder) + request)
    return Load("load", port=port, requests=file.name, **flags)


def alternate(loads: dict[str, Load], rounds: int, **flags: Any) -> dict[str, list[Round]]:
    results: dict[str, list[Round]] = {name: [] for name in loads}
    for load in loads.values():
        load.settle()
    for _ in range(rounds):
        for name, load in loads.items():
            # It goes on through its requests where it left off.
            onward = {"first": load.acknowledged // load.writes} if load.program == "load" else {}
            results[name].append(load.run_settled(**onward, **flags))
    return results


def median(rounds: list[Round], key: str) -> float:
    return statistics.median(one[key] for one in rounds)


def compare(title: str, loads: dict[str, Load], options: argparse.Namespace,
            **flags: Any) -> dict[str, float]:
    """Prints and returns each load's peak rate. Then times all at half the slowest one's."""
    flags = {"seconds": options.seconds, **flags}
    peaks = alternate(loads, options.rounds, **flags)
    rates = {name: median(rounds, "rate") for name, rounds in peaks.items()}
    offered = float(f"{min(rates.values()) / 2:.2g}")
    paced = alternate(loads, options.rounds, rate=offered, **flags)
    print(f"{title}; latency at {offered:,.0f}/s")
    for name, rounds in peaks.items():
        spread = sorted(one["rate"] for one in rounds)
        refused = sum(one["refused"] for one in rounds + paced[name])
        print(f"  {name:18}{rates[name]:8,.0f}/s ({spread[0]:,.0f} to {spread[-1]:,.0f})"
              f"   p50 {median(paced[name], 'p50_ms'):.2f} ms"
              f"   p99 {median(paced[name], 'p99_ms'):.2f} ms   refused {refused:.0f}")
    return rates
