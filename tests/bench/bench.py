"""Measures Curfew. docs/performance.md has the figures and the method."""

import argparse
import os
import resource
import tempfile
from pathlib import Path

import bare_pods
import builtin
import capacity
import cells
import churn
import cliffs
import containers
import coordination
import copies
import egress
import histories
import expiry
import lateness
import overload
import queries
import ratios
import recommendations
import replication
import tenants
import writes
from harness import BUILD

BENCHMARKS = {
    "writes": writes.measure, "creates": coordination.session_creates, "locks": coordination.locks,
    "expiry": expiry.measure, "lateness": lateness.measure, "capacity": capacity.measure,
    "overload": overload.measure, "idle": writes.idle, "churn": churn.measure,
    "relevance": queries.relevance, "levels": queries.levels, "growth": queries.growth,
    "recommendations": recommendations.movielens, "dot": recommendations.dot_products,
    "cluster": replication.measure, "cliffs": cliffs.measure, "sandboxes": containers.measure,
    "density": containers.measure_density, "builtin": builtin.measure, "tenants": tenants.measure,
    "snapshots": copies.measure, "egress": egress.measure, "history": histories.measure,
    "code": cells.measure, "kubernetes": bare_pods.measure,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    parser.add_argument("--only", choices=BENCHMARKS, nargs="+", metavar="NAME",
                        help=", ".join(BENCHMARKS))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=5, help="per round")
    parser.add_argument("--connections", type=int, default=64)
    parser.add_argument("--sessions", type=int, default=10_000)
    parser.add_argument("--most-sessions", type=int, default=10_000_000,
                        help="that capacity goes up to; each million takes about 1 GB of disk")
    parser.add_argument("--sandboxes", type=int, default=500, help="that density starts")
    parser.add_argument("--churn-seconds", type=int, default=180)
    parser.add_argument("--cluster-seconds", type=int, default=60)
    parser.add_argument("--cranfield", type=Path, metavar="DIR",
                        help="holds the collection as items.jsonl and queries.jsonl")
    parser.add_argument("--movielens", type=Path, metavar="DIR", help="holds ratings.csv")
    options = parser.parse_args()
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    print(f"{len(os.sched_getaffinity(0))} cores, shared with the load generator")
    for name in options.only or BENCHMARKS:
        # In the build directory, since the temporary one may be in memory, where a sync is free.
        with tempfile.TemporaryDirectory(dir=BUILD) as home:
            BENCHMARKS[name](Path(home), options)
    ratios.draw()


if __name__ == "__main__":
    main()
