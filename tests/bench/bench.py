"""Measures Curfew. docs/performance.md has the figures and the method."""

import argparse
import os
import tempfile
from pathlib import Path

import churn
import writes
from harness import BUILD

BENCHMARKS = {"writes": writes.measure, "churn": churn.measure}


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    parser.add_argument("--only", choices=BENCHMARKS)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=5, help="per round")
    parser.add_argument("--connections", type=int, default=64)
    parser.add_argument("--sessions", type=int, default=10_000)
    parser.add_argument("--churn-seconds", type=int, default=180)
    options = parser.parse_args()
    print(f"{len(os.sched_getaffinity(0))} cores, shared with the load generator")
    for name in [options.only] if options.only else BENCHMARKS:
        # In the build directory, since the temporary one may be in memory, where a sync is free.
        with tempfile.TemporaryDirectory(dir=BUILD) as home:
            BENCHMARKS[name](Path(home), options)


if __name__ == "__main__":
    main()
