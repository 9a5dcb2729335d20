"""The quality and the speed of queries: at each level, under overload, and as the items grow."""

import argparse
import json
import math
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import Any

from corpus import Corpus
from harness import Daemon, curfew, eventually
from peers import serving
from rounds import Round, http_request, load_of, require

LEVELS = ["full", "reduced_candidates", "coarse_aggregates", "no_diversity"]
CONNECTIONS = 32


def pin(daemon: Daemon, level: str, settings: str = "") -> None:
    """Sets the thresholds so that a few queries in flight reach this level, and none the next."""
    steps = [f"{name} = {i + (0 if i <= LEVELS.index(level) else 1_000_000)}"
             for i, name in enumerate(LEVELS) if i > 0]
    daemon.reload("\n".join([settings, "[load.thresholds]", *steps]))


def pages_at(daemon: Daemon, level: str, queries: list[dict[str, Any]],
             settings: str = "") -> list[list[str]]:
    """Sends the queries together, until each has been answered at this level."""
    pin(daemon, level, settings)
    pages: dict[int, list[str]] = {}
    clients = [daemon.connect() for _ in queries]
    order = list(range(len(queries)))
    while len(pages) < len(queries):
        for i in order:
            clients[i].send("POST", "/v1/search", queries[i])
        for i in order:
            if (answer := clients[i].receive().json)["degradation_level"] == level:
                pages[i] = [item["id"] for item in answer["items"]]
        order.sort(key=lambda i: i not in pages)
    return [pages[i] for i in range(len(queries))]


def recall(daemon: Daemon, corpus: Corpus, level: str) -> float:
    queries = [{"vector": query["vector"]} for query in corpus.queries(200)]
    # Exact search knows nothing of signals.
    pages = pages_at(daemon, level, queries, "search.signal_weight = 0")
    pin(daemon, level)
    return statistics.mean(len(corpus.exact(query["vector"]).intersection(page)) / 10
                           for query, page in zip(queries, pages))


def throughput(daemon: Daemon, path: str, queries: list[dict[str, Any]], seconds: float,
               connections: int = CONNECTIONS) -> Round:
    requests = (http_request(path, json.dumps(query)) for query in queries)
    result = load_of(daemon.config.parent, daemon.port, requests).run(connections=connections,
                                                                      seconds=seconds)
    require(result["refused"] == 0, "a query was refused")
    return result


def relevance(home: Path, options: argparse.Namespace) -> None:
    if not options.cranfield:
        print("Relevance: not measured; --cranfield names the collection's directory")
        return
    lines = (options.cranfield / "queries.jsonl").read_text().splitlines()
    questions = [json.loads(line) for line in lines]
    with serving(home) as daemon:
        curfew("import", options.cranfield / "items.jsonl", "--url", daemon.url).check_returncode()
        eventually(daemon.indexed)
        print(f"Relevance: nDCG@10 over {len(questions)} questions")
        for level in LEVELS:
            pages = pages_at(daemon, level, [{"text": one["text"]} for one in questions])
            gains = (sum((id in one["relevant"]) / math.log2(i + 2) for i, id in enumerate(page))
                     / sum(1 / math.log2(i + 2) for i in range(min(10, len(one["relevant"]))))
                     for one, page in zip(questions, pages))
            print(f"  {level:20}{statistics.mean(gains):.3f}")


def overload(daemon: Daemon, queries: list[dict[str, Any]], seconds: float) -> None:
    daemon.reload("")
    before = daemon.metrics()
    checks, sessions = [], []
    with ThreadPoolExecutor() as pool:
        load = pool.submit(throughput, daemon, "/v1/search", queries, seconds, 3000)
        while daemon.status()["degradation_level"] != "no_diversity" and not load.done():
            time.sleep(0.01)
        connection = daemon.connect()
        while not load.done():
            sessions.append(daemon.create(max_lifetime_ms=200))
            start = time.monotonic()
            connection.call("GET", "/healthz")
            checks.append(1000 * (time.monotonic() - start))
            time.sleep(0.02)
    ends = [event for event in daemon.events() if event["type"] == "session.ended"]
    late = [1000 * (datetime.fromisoformat(end["at"])
                    - datetime.fromisoformat(end["summary"]["ended_at"])).total_seconds()
            for end in ends]
    after = daemon.metrics()
    counts = [after[name] - before[name]
              for name in (f'curfew_queries_total{{level="{level}"}}' for level in LEVELS)]
    print(f"  3,000 connections: {load.result()['rate']:,.0f}/s, none refused, by level {counts}; "
          f"afterwards {daemon.status()['degradation_level']}\n"
          f"  meanwhile health took {statistics.median(checks):.1f} ms, at most {max(checks):.1f}; "
          f"{len(late)} sessions ended {statistics.median(late):.0f} ms late, "
          f"at most {max(late):.0f}")


def levels_on(daemon: Daemon, corpus: Corpus, options: argparse.Namespace) -> None:
    corpus.grow(daemon, 100_000)
    recalls = [recall(daemon, corpus, level) for level in LEVELS]
    corpus.add_signals(daemon, 500_000)
    queries = corpus.queries(1000)
    pages = [pages_at(daemon, level, queries[:200]) for level in LEVELS]
    rates: dict[str, list[float]] = {level: [] for level in LEVELS}
    for _ in range(options.rounds):
        for level in LEVELS:
            pin(daemon, level)
            rates[level].append(throughput(daemon, "/v1/search", queries, options.seconds)["rate"])
    for level, found, page in zip(LEVELS, recalls, pages):
        rate = statistics.median(rates[level])
        shared = statistics.mean(len(set(a) & set(b)) / 10 for a, b in zip(page, pages[0]))
        print(f"  {level:20}{rate:7,.0f}/s  {rate / statistics.median(rates['full']):.2f} x full"
              f"   recall@10 {found:.3f}   shares {shared:.0%} of full's page")
    overload(daemon, queries, options.seconds)


def levels(home: Path, options: argparse.Namespace) -> None:
    for name, clusters in ("clustered", 100), ("uniform", 0):
        print(f"Hybrid queries: 100,000 items, {name} embeddings, {CONNECTIONS} connections")
        with serving(home / name) as daemon:
            levels_on(daemon, Corpus(clusters), options)


def growth(home: Path, options: argparse.Namespace) -> None:
    corpus = Corpus(100)
    with serving(home) as daemon:
        for total in 100_000, 1_000_000:
            added = total - len(corpus.stored)
            acknowledged, indexed = corpus.grow(daemon, total)
            found = recall(daemon, corpus, "full")
            corpus.add_signals(daemon, added)
            queries = corpus.queries(1000)
            print(f"{total:,} items: imported at {added / acknowledged:,.0f}/s, in the graph at "
                  f"{added / indexed:,.0f}/s; recall@10 {found:.3f}")
            for name, path, work in [
                    ("hybrid", "search", queries),
                    ("text", "search", [{"text": query["text"]} for query in queries]),
                    ("vector", "search", [{"vector": query["vector"]} for query in queries]),
                    ("trending", "retrieve", [{"profile": "trending"}])]:
                result = throughput(daemon, f"/v1/{path}", work, options.seconds)
                print(f"  {name:9}{result['rate']:7,.0f}/s")
            daemon.stop()
            start = time.monotonic()
            daemon.start()
            ready = time.monotonic() - start
            daemon.search(**queries[0])
            print(f"  after a restart: ready in {ready:.2f} s, first query answered in "
                  f"{time.monotonic() - start:.2f} s; memory {daemon.resident_bytes() >> 20} MiB")
