"""How good recommendations are on real likes, and how exact a search by dot product is."""

import argparse
import csv
import statistics
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from corpus import Corpus, Vectors
from harness import Daemon, curfew, eventually
from peers import serving
from queries import throughput

HIDDEN = 5
RANK = 32
PROFILES = """
profiles.unseen_by_cosine = { candidates = "preference", signal_weight = 0.1, exclude_seen = true }
"""


class Like(NamedTuple):
    user: str
    film: str
    second: int


def split(ratings: Path) -> tuple[list[Like], dict[str, set[str]]]:
    """The likes to learn from, in the file's order, and those that each user has hidden."""
    with ratings.open(newline="") as file:
        likes = [Like(row["userId"], row["movieId"], int(row["timestamp"]))
                 for row in csv.DictReader(file) if float(row["rating"]) >= 4]
    by_user = defaultdict(list)
    for like in sorted(likes, key=lambda like: like.second):
        by_user[like.user].append(like.film)
    hidden = {user: set(films[-HIDDEN:]) for user, films in by_user.items()
              if len(films) >= 2 * HIDDEN}
    return [like for like in likes if like.film not in hidden.get(like.user, ())], hidden


def teach(daemon: Daemon, films: list[str], embeddings: Vectors, likes: list[Like]) -> None:
    # A film whose few fans like nothing else can come out as all zeros.
    daemon.put(*({"id": film, "embedding": vector.tolist() if vector.any() else []}
                 for film, vector in zip(films, embeddings)))
    file = daemon.config.with_name("likes.csv")
    file.write_text("".join(f"{user},{film},{second}\n" for user, film, second in likes))
    curfew("import", file, "--columns", "user_id,item,at", "--set", "type=like",
           "--url", daemon.url).check_returncode()


def movielens(home: Path, options: argparse.Namespace) -> None:
    if not options.movielens:
        print("Recommendations: not measured; --movielens names the directory of ratings.csv")
        return
    likes, hidden = split(options.movielens / "ratings.csv")
    films = sorted({like.film for like in likes})
    column = {film: number for number, film in enumerate(films)}
    row = {user: number for number, user in enumerate(sorted({like.user for like in likes}))}
    liked = np.zeros((len(row), len(films)), np.float32)
    for like in likes:
        liked[row[like.user], column[like.film]] = 1
    _, values, right = np.linalg.svd(liked, full_matrices=False)
    embeddings = right[:RANK].T * np.sqrt(values[:RANK])

    def best_unseen(user: str, scores: Vectors) -> list[str]:
        return [films[i] for i in np.argsort(np.where(liked[row[user]], np.inf, -scores))[:10]]

    def report(name: str, page_for: Callable[[str], list[str]]) -> None:
        pages = {user: page_for(user) for user in hidden}
        recall = statistics.mean(len(hidden[user].intersection(page)) / HIDDEN
                                 for user, page in pages.items())
        known = statistics.mean(sum(float(liked[row[user], column[film]]) for film in page)
                                for user, page in pages.items())
        print(f"  {name:28}recall@10 {recall:.4f}   already liked {known:.1f} of 10")

    print(f"Recommendations: {len(likes):,} likes, {len(hidden)} users scored")
    report("numpy, most popular", lambda user: best_unseen(user, liked.sum(axis=0)))
    report("numpy, sum of the liked",
           lambda user: best_unseen(user, embeddings @ (liked[row[user]] @ embeddings)))
    with serving(home, PROFILES) as daemon:
        teach(daemon, films, embeddings, likes)
        eventually(daemon.indexed)
        for profile in "for_you", "unseen_by_cosine", "recommended":
            report(profile, lambda user: [item["id"] for item in daemon.call(
                "POST", "/v1/retrieve", {"profile": profile, "user_id": user})["items"]])


def dot_products(home: Path, options: argparse.Namespace) -> None:
    print("Search by dot product: 100,000 items whose lengths are log-normal")
    for name, clusters in ("clustered", 100), ("uniform", 0):
        for spread in 0.1, 0.5:
            corpus = Corpus(clusters, spread)
            with serving(home / f"{name}{spread}", 'search.similarity = "dot"') as daemon:
                corpus.grow(daemon, 100_000)
                queries = [{"vector": query["vector"]} for query in corpus.queries(200)]
                found = statistics.mean(
                    len(corpus.exact(query["vector"], by_dot=True).intersection(
                        daemon.search(**query))) / 10 for query in queries)
                rate = throughput(daemon, "/v1/search", queries, options.seconds)["rate"]
            print(f"  {name:10} sigma {spread}   recall@10 {found:.3f}   {rate:,.0f}/s")
