"""What a history costs to write and to read."""

import argparse
import statistics
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import ratios
from builtin_engine import Builtin, serving_engine
from containers import Sandbox, timed
from engine import IMAGE
from harness import Daemon
from rounds import require

ENTRIES, WRITERS = 1_000_000, 16


def fill(box: Sandbox, entries: int) -> None:
    """A change of its rules is the entry that takes the least time to make."""
    connection = box.daemon.connect()
    for _ in range(entries):
        require(connection.call("PUT", f"{box.path}/egress", {}).status == 200, "a write failed")


def time_page(box: Sandbox, query: str) -> float:
    def read() -> None:
        require(bool(box.client.call("GET", f"{box.path}/history?{query}")["entries"]), "no page")

    return 1000 * statistics.median(timed(read) for _ in range(1000))


def measure(home: Path, options: argparse.Namespace) -> None:
    with serving_engine(Builtin()) as engine:
        daemon = Daemon(home, f"""
            engines.default = {{ type = "builtin", url = "unix://{engine.socket}" }}
            policies.box.sandbox = {{ image = "{IMAGE}", egress.allow = [] }}""")
        try:
            short, long = Sandbox(daemon), Sandbox(daemon)
            fill(short, 8)
            with ThreadPoolExecutor(WRITERS) as pool:
                list(pool.map(fill, [long] * WRITERS, [ENTRIES // WRITERS] * WRITERS))
            daemon.stop()
            daemon.start()
            short, long = Sandbox(daemon, path=short.path), Sandbox(daemon, path=long.path)
            for box in short, long:
                box.run()
            halfway = f"limit=10&cursor={ENTRIES // 2}"
            for name, first, deep in (("ten entries", "limit=10", halfway),
                                      ("its one command", "type=command", "type=command")):
                small, large = time_page(short, first), time_page(long, deep)
                print(f"  {large:.3f} ms among a million, and {small:.3f} ms among ten")
                ratios.record(f"History: {name} of a million / of ten", small / large)
        finally:
            daemon.kill()
