"""Dot products, seen items and a change of model, with enough items for the graph to be asked."""

import random
import statistics

from harness import curfew, eventually


def scattered(count, dimension, spread, seed=1):
    """Embeddings by id, whose lengths have nothing to do with their directions."""
    chance = random.Random(seed)
    lengths = (chance.lognormvariate(0, spread) for _ in range(count))
    return {f"i{number}": [round(length * chance.gauss(0, 1), 3) for _ in range(dimension)]
            for number, length in enumerate(lengths)}


def store(daemon, embeddings):
    daemon.put(*({"id": id, "embedding": values} for id, values in embeddings.items()))
    eventually(daemon.indexed)


def by_dot(embeddings, target):
    return sorted(embeddings, key=lambda id: -sum(a * b for a, b in zip(embeddings[id], target)))


def recommended(daemon, user):
    answer = daemon.call("POST", "/v1/retrieve", {"profile": "recommended", "user_id": user})
    return [item["id"] for item in answer["items"]]


def test_the_largest_dot_products_are_found_although_their_cosines_are_small(start):
    daemon = start('search.similarity = "dot"')
    embeddings = scattered(10_000, 32, spread=1.5)
    store(daemon, embeddings)
    for _ in "as written", "as loaded":
        assert statistics.mean(
            len(set(by_dot(embeddings, target)[:10]) & set(daemon.search(vector=target)))
            for target in scattered(20, 32, 0, seed=2).values()) >= 9.8
        daemon.stop()
        daemon.start()


def test_a_user_who_has_seen_all_that_is_close_gets_the_best_of_the_rest(daemon):
    embeddings = scattered(6000, 8, spread=0.05)
    store(daemon, embeddings)
    ranked = by_dot(embeddings, embeddings["i0"])
    daemon.call("POST", "/v1/signals", [
        {"type": "like", "item": "i0", "user_id": "u"},
        *({"type": "view", "item": id, "user_id": "u", "weight": 0} for id in ranked[:1500])])
    daemon.kill()
    daemon.start()
    assert recommended(daemon, "u") == ranked[1500:1510]


def test_the_graph_follows_a_change_of_dimension(daemon):
    old, new = scattered(3000, 8, 0), scattered(3000, 24, 0, seed=2)
    store(daemon, old)
    daemon.call("POST", "/v1/signals", {"type": "like", "item": "i1", "user_id": "u"})
    daemon.stop()
    daemon.start()
    daemon.put(*({"id": id} for id in old))
    daemon.put(*({"id": id, "embedding": values} for id, values in new.items()))
    for then in lambda: eventually(daemon.indexed), daemon.kill, daemon.stop, lambda: None:
        assert daemon.search(vector=new["i7"], user_id="u", limit=1) == ["i7"]
        assert len(recommended(daemon, "u")) == 10
        then()
        if daemon.process.poll() is not None:
            daemon.start()


def test_an_import_of_old_likes_teaches_what_live_ones_do(daemon, tmp_path):
    store(daemon, scattered(50, 8, 0.5))
    days = random.Random(1).sample(range(50), 30)
    for day in sorted(days):
        daemon.call("POST", "/v1/signals", {"type": "like", "item": f"i{day}", "user_id": "live"})
    (tmp_path / "likes.csv").write_text(
        "".join(f"imported,i{day},{850_000_000 + 30 * 86_400 * day}\n" for day in days))
    curfew("import", tmp_path / "likes.csv", "--columns", "user_id,item,at", "--set", "type=like",
           "--url", daemon.url).check_returncode()
    live, imported = (daemon.call("GET", f"/v1/users/{user}/preference").json
                      for user in ("live", "imported"))
    assert live == imported and live["updates"] == 30
