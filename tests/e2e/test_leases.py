import http.client
import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from harness import eventually

HOUR = 3_600_000


def acquire(owner, **fields):
    return "POST", "/v1/leases/acquire", {"key": "k", "owner": owner, "ttl_ms": HOUR, **fields}


def test_a_lease_and_a_decision_go_through_their_routes(daemon):
    held = daemon.call(*acquire("a", namespace="jobs"))
    assert held.json.keys() == {"lease_id", "fencing_token", "remaining_ms"}
    refused = daemon.call(*acquire("b", namespace="jobs"))
    assert (refused.status, refused["code"]) == (409, "lease_held")
    seen = daemon.call("GET", "/v1/leases?key=k&namespace=jobs")
    assert seen["owner"] == "a" and held["lease_id"].encode() not in seen.body
    named = {"key": "k", "namespace": "jobs", "lease_id": held["lease_id"]}
    assert daemon.call("POST", "/v1/leases/renew", named)["fencing_token"] == 1
    assert daemon.call("POST", "/v1/leases/release", named).status == 204
    assert daemon.call("POST", "/v1/leases/release", named)["code"] == "lease_lost"
    assert daemon.call(*acquire("a", ttl_ms=0))["field"] == "ttl_ms"

    decided = daemon.call("PUT", "/v1/decisions/a%2Fb", {"outcome": "commit"})
    assert daemon.call("GET", "/v1/decisions/a%2fb").json == decided.json
    assert daemon.call("PUT", "/v1/decisions/a%2Fb", {"outcome": "rollback"}).status == 409


def test_of_rival_outcomes_one_wins_and_survives_a_crash(daemon):
    def decide(number):
        outcome = ("commit", "rollback")[number % 2]
        answer = daemon.call("PUT", f"/v1/decisions/{number // 8}", {"outcome": outcome})
        assert answer.status == (200 if answer["outcome"] == outcome else 409)
        return number // 8, answer["outcome"]

    with ThreadPoolExecutor(16) as pool:
        told = set(pool.map(decide, range(400)))
    daemon.kill()
    daemon.start()
    assert told == {(n, daemon.call("GET", f"/v1/decisions/{n}")["outcome"]) for n in range(50)}


def test_a_waiter_that_hangs_up_is_passed_over(daemon):
    held = daemon.call(*acquire("a"))
    leaver = daemon.connect().send(*acquire("leaver", wait_ms=HOUR))
    daemon.call("GET", "/v1/leases?key=k")
    stayer = daemon.connect().send(*acquire("stayer", wait_ms=HOUR))
    leaver.http.close()
    daemon.call("GET", "/v1/leases?key=k")
    daemon.call("POST", "/v1/leases/release", {"key": "k", "lease_id": held["lease_id"]})
    assert stayer.receive()["fencing_token"] == 2
    assert stayer.call("GET", "/v1/leases?key=k")["owner"] == "stayer"


def test_contenders_never_hold_together_or_share_a_token_through_kills_and_restarts(daemon):
    holds, done = [], threading.Event()

    def insist(*request):
        while True:
            try:
                if (answer := daemon.call(*request)).status < 500 and answer.status != 429:
                    return answer
            except (OSError, http.client.HTTPException):
                pass
            time.sleep(0.01)

    def contend(owner):
        for turn in itertools.takewhile(lambda _: not done.is_set(), itertools.count()):
            # Every seventh holder walks away, and its lease has to expire.
            ttl = 40 if turn % 7 == 3 else HOUR
            held = insist(*acquire(owner, ttl_ms=ttl, wait_ms=HOUR, nonce=str(turn)))
            began, named = time.monotonic(), {"key": "k", "lease_id": held["lease_id"]}
            renewed = insist("POST", "/v1/leases/renew", named)
            if ttl == HOUR:
                holds.append((held["fencing_token"], began, time.monotonic()))
                insist("POST", "/v1/leases/release", named)
            else:
                promised = renewed["remaining_ms"] / 1000 if renewed.status == 200 else None
                holds.append((held["fencing_token"], began, promised and began + promised))

    with ThreadPoolExecutor(12) as pool:
        contenders = [pool.submit(contend, f"owner{n}") for n in range(12)]
        try:
            for round_ in range(1, 9):
                eventually(lambda: len(holds) > 60 * round_)
                daemon.kill() if round_ % 3 else daemon.stop()
                daemon.start_on_same_port()
        finally:
            done.set()
        for contender in contenders:
            contender.result()

    assert len({token for token, _, _ in holds}) == len(holds)
    confirmed = sorted(hold for hold in holds if hold[2])
    for (_, _, ended), (_, began, _) in zip(confirmed, confirmed[1:]):
        assert ended <= began
