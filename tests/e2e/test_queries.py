"""Items and queries on the real daemon: its indexes on disk, and its pool under load."""

import shutil
import time
from collections import Counter

import pytest

from harness import eventually

LEVELS = ["full", "reduced_candidates", "coarse_aggregates", "no_diversity"]


def item(number, word="glider"):
    return {"id": f"i{number}", "text": f"{word} number{number}", "creator": f"c{number % 7}",
            "embedding": [1, number / 100, (number % 5) / 1000]}


def test_an_item_comes_back_as_it_was_written(daemon):
    written = {"id": "docs/a b?é" + "x" * 600, "title": "T", "text": "line\n\"two\"",
               "creator": "c", "format": "f", "tags": ["a", "b"], "embedding": [0.1, -2.5e-30],
               "created_at": "1969-12-31T23:59:59.250Z"}
    daemon.put({**written, "created_at": "1970-01-01T01:29:59.2509+01:30"})
    path = "/v1/items/docs%2Fa%20b%3F%C3%A9" + "x" * 600
    daemon.kill()
    daemon.start()
    assert daemon.call("GET", path).json == written
    assert daemon.call("DELETE", path).status == 204
    assert daemon.call("GET", path).status == 404


def test_a_large_body_is_checked_like_a_small_one(daemon):
    items = [item(number) for number in range(5000)]
    refused = daemon.call("POST", "/v1/items", [*items, {"id": "last", "tilte": "x"}])
    assert (refused.status, refused["field"]) == (400, "items[5000].tilte")
    assert daemon.call("POST", "/v1/items", items).json == {"written": 5000}


def cut_short(index):
    for file in index.rglob("*.glass"), index.rglob("*.hnsw"):
        for path in file:
            path.write_bytes(path.read_bytes()[:9000])


def put_back_an_older_copy(index):
    shutil.rmtree(index)
    shutil.copytree(index.with_name("older"), index)


@pytest.mark.parametrize("harm", [lambda _: None, shutil.rmtree, cut_short, put_back_an_older_copy],
                         ids=["crash", "deleted", "cut_short", "older"])
def test_the_indexes_catch_up_from_the_store(daemon, harm):
    daemon.put(*map(item, range(3000)))
    eventually(daemon.indexed)
    assert daemon.stop() == 0
    shutil.copytree(daemon.data / "index", daemon.data / "older")
    daemon.start()
    daemon.put({**item(3000, "balloon"), "id": "i1"}, item(3001))
    daemon.call("DELETE", "/v1/items/i2")
    daemon.kill()
    harm(daemon.data / "index")
    daemon.start()

    # Vectors are right from the start, and text is never wrong.
    assert daemon.search(vector=item(2)["embedding"], limit=1) == ["i3"]
    assert daemon.search(text="number1 number2") == []
    eventually(lambda: daemon.search(text="balloon") == ["i1"] and daemon.indexed())
    assert daemon.search(text="number1 number2 number7") == ["i7"]
    assert daemon.search(vector=item(2)["embedding"], limit=1) == ["i3"]


def test_a_text_index_that_is_deleted_while_in_use_is_built_again(daemon):
    daemon.put(item(1))
    eventually(daemon.indexed)
    shutil.rmtree(daemon.data / "index")
    daemon.put(item(2))
    eventually(lambda: sorted(daemon.search(text="glider")) == ["i1", "i2"])


def test_a_hung_index_holds_up_neither_sessions_nor_signals(start_faulty, faults):
    daemon = start_faulty()
    (faults / "stall_index").touch()
    daemon.put(item(1))
    bulk = daemon.connect().send("POST", "/v1/items", {"id": "long", "text": "kite " * 200_000})
    eventually(lambda: daemon.call("GET", "/v1/items/long").status == 200)
    session = daemon.create()
    assert daemon.call("POST", f"{session}/signals", {"type": "view", "item": "i1"}).status == 200
    assert daemon.call("POST", "/v1/signals", {"type": "view", "item": "i1"}).status == 200
    assert daemon.search(vector=[1, 0, 0]) == ["i1"]
    assert daemon.search(text="kite") == []
    (faults / "stall_index").unlink()
    # So much text is acknowledged only when it can be found.
    assert bulk.receive().status == 200
    assert daemon.search(text="kite") == ["long"]


def test_an_expiry_moves_the_preference_once_through_kills(daemon):
    daemon.put({"id": "east", "embedding": [1, 0]}, {"id": "north", "embedding": [0, 1]})
    for liked in "east", "north":
        session = daemon.create(user_id="u", max_lifetime_ms=1000)
        daemon.call("POST", f"{session}/signals", {"type": "like", "item": liked})
        while daemon.call("GET", session)["state"] != "ended":
            daemon.kill()
            daemon.start()
    daemon.kill()
    daemon.start()
    preference = daemon.call("GET", "/v1/users/u/preference")
    assert preference["updates"] == 2
    assert preference["vector"] == pytest.approx([0.9 / 0.82 ** 0.5, 0.1 / 0.82 ** 0.5])


@pytest.fixture
def jammed(start_faulty, faults, many_descriptors):
    """A daemon whose text queries hang until the fault is lifted."""
    daemon = start_faulty("[policies.slow]\nrate_limit = { per_second = 0.001, burst = 2 }")
    daemon.put(*map(item, range(100)))
    eventually(daemon.indexed)
    (faults / "stall_index").touch()
    return daemon


def test_three_thousand_queries_are_all_answered_and_sessions_go_on(jammed, faults):
    daemon = jammed
    query = {"text": "glider", "vector": [1, 0, 0], "max_per_creator": 2}
    clients = [daemon.connect().send("POST", "/v1/search", query) for _ in range(3000)]
    eventually(lambda: daemon.status()["queries_in_flight"] == 3000)
    assert daemon.status()["degradation_level"] == "no_diversity"
    assert daemon.call("GET", "/readyz").status == 200

    born = time.monotonic()
    stream = daemon.stream(daemon.create(max_lifetime_ms=500) + "/stream")
    assert [stream.event()["type"] for _ in range(2)] == ["continued", "ended"]
    assert time.monotonic() - born >= 0.5
    greedy, modest = daemon.create(policy="slow"), daemon.create(policy="slow")
    signal = {"type": "view", "item": "i1"}
    assert [daemon.call("POST", f"{session}/signals", signal).status
            for session in (greedy, greedy, greedy, modest)] == [200, 200, 429, 200]

    (faults / "stall_index").unlink()
    answers = [client.receive() for client in clients]
    assert {(answer.status, len(answer["items"])) for answer in answers} == {(200, 10)}
    assert Counter(answer["degradation_level"] for answer in answers) == dict(
        zip(LEVELS, [199, 300, 500, 2001]))
    assert daemon.status()["degradation_level"] == "full"
    eventually(lambda: len(daemon.logged("degradation level changed")) == 6)
    assert [line["degradation_level"] for line in daemon.logged("degradation level changed")] == [
        *LEVELS[1:], *LEVELS[2::-1]]


def test_queries_whose_clients_have_gone_are_dropped(jammed, faults):
    daemon = jammed
    descriptors = daemon.descriptors()
    clients = [daemon.connect().send("POST", "/v1/search", {"text": "glider"}) for _ in range(300)]
    eventually(lambda: daemon.status()["queries_in_flight"] == 300)
    for client in clients:
        client.http.close()
    eventually(lambda: daemon.descriptors() < descriptors + 100)
    (faults / "stall_index").unlink()
    eventually(lambda: daemon.status()["queries_in_flight"] == 0)
    assert sum(count for name, count in daemon.metrics().items() if "queries_total" in name) < 150
