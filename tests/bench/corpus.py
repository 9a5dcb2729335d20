"""Made-up items and queries, the same on every run."""

import json
import subprocess
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness import CURFEW, Daemon

DIMENSION = 128
VOCABULARY = 50_000
Vectors = NDArray[np.float32]


class Corpus:
    """Embeddings lie around `clusters` centres or, with none, evenly in all directions. The
    logarithms of the stored ones' lengths have the standard deviation `spread`."""

    def __init__(self, clusters: int, spread: float = 0) -> None:
        self.spread = spread
        self.random = np.random.default_rng(1)
        self.centres = self.random.normal(size=(max(clusters, 1), DIMENSION)) * bool(clusters)
        self.stored: Vectors = np.empty((0, DIMENSION), np.float32)
        frequencies = np.cumsum(1 / np.arange(1, VOCABULARY + 1))
        self.zipf = frequencies / frequencies[-1]

    def vectors(self, count: int) -> Vectors:
        points = self.centres[self.random.integers(len(self.centres), size=count)]
        points += self.random.normal(size=points.shape)
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        result: Vectors = points.round(4).astype(np.float32)
        return result

    def texts(self, count: int, words: int, skipped: int = 0) -> list[str]:
        """Words by Zipf's law, without the `skipped` most frequent."""
        low = self.zipf[skipped - 1] if skipped else 0
        ranks = np.searchsorted(self.zipf, self.random.uniform(low, 1, (count, words)))
        return [" ".join(f"w{rank}" for rank in row) for row in ranks.tolist()]

    def queries(self, count: int) -> list[dict[str, Any]]:
        return [{"text": text, "vector": as_list(vector), "max_per_creator": 2}
                for text, vector in zip(self.texts(count, 3, skipped=100), self.vectors(count))]

    def exact(self, vector: list[float], by_dot: bool = False) -> set[str]:
        scores = self.stored @ np.array(vector, np.float32) / (1 if by_dot else self.lengths)
        return set(map(str, np.argpartition(-scores, 10)[:10]))

    def grow(self, daemon: Daemon, total: int) -> tuple[float, float]:
        """Imports items up to `total`. Returns the seconds until acknowledged and until indexed."""
        file = daemon.config.with_name("items.jsonl")
        first, added = len(self.stored), self.vectors(total - len(self.stored))
        if self.spread:
            added = (added * self.random.lognormal(0, self.spread, (len(added), 1))).round(4)
        self.stored = np.concatenate([self.stored, added], dtype=np.float32)
        self.lengths = np.linalg.norm(self.stored, axis=1)
        with file.open("w") as out:
            for number, (text, vector) in enumerate(zip(self.texts(len(added), 30), added), first):
                print(json.dumps({"id": str(number), "text": text, "creator": f"c{number % 1000}",
                                  "embedding": as_list(vector)}), file=out)
        start = time.monotonic()
        subprocess.run([CURFEW, "import", file, "--url", daemon.url], check=True,
                       capture_output=True)
        acknowledged = time.monotonic() - start
        file.unlink()
        while not daemon.indexed():
            time.sleep(0.2)
        return acknowledged, time.monotonic() - start

    def add_signals(self, daemon: Daemon, count: int) -> None:
        """Views of random items, spread over the last two weeks."""
        for _ in range(count // 5000):
            items = self.random.integers(len(self.stored), size=5000)
            times = time.time() - self.random.uniform(0, 14 * 86400, 5000)
            signals = [{"type": "view", "item": str(item),
                        "at": time.strftime("%FT%TZ", time.gmtime(at))}
                       for item, at in zip(items, times)]
            assert daemon.call("POST", "/v1/signals", signals).status == 200


def as_list(vector: Vectors) -> list[float]:
    result: list[float] = vector.astype(np.float64).round(4).tolist()
    return result
