"""Clients that record all they are told by a cluster. history_checks.py judges that."""

import http.client
import itertools
import random
import threading
import time
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from harness import Connection, Response, eventually

LIFETIME = 1.5


@dataclass
class Exchange:
    sent: float
    answered: float
    response: Response


class Hold(NamedTuple):
    """A time in which a client was sure of the lease."""
    token: int
    since: float
    until: float


@dataclass
class History:
    #: The items of signals.
    acknowledged: set[str]
    stored: Counter[str]
    #: Answers that have the session's `signals_written`.
    counts: list[Exchange]
    holds: list[Hold]
    #: By a session's path: its create, and then the reads of it.
    lives: dict[str, list[Exchange]]


class Clients:
    """Each request goes to any node, and so also to those that only think that they lead."""

    def __init__(self, nodes, session):
        self.nodes, self.session = nodes, session
        self.running = True
        self.signals, self.counts, self.holds = {}, [], []
        self.lives = defaultdict(list)
        self.numbers = itertools.count()
        self.threads = [threading.Thread(target=self.repeat, args=[step])
                        for step in [self.write, self.read, self.contend, self.live] * 2]
        for thread in self.threads:
            thread.start()

    def stop(self):
        self.running = False
        for thread in self.threads:
            thread.join()

    def repeat(self, step):
        while self.running:
            step()

    def ask(self, method, path, body=None):
        """Repeats the request until a leader answers. None once the clients have been stopped."""
        first_sent = time.monotonic()
        while self.running:
            time.sleep(0.005)
            connection = Connection(random.choice(self.nodes).port)
            connection.http.timeout = 5
            try:
                response = connection.call(method, path, body)
                if response.status not in (307, 429) and response.status < 500:
                    return Exchange(first_sent, time.monotonic(), response)
            except (OSError, http.client.HTTPException):
                pass
            finally:
                connection.http.close()

    def write(self):
        item = str(next(self.numbers))
        if done := self.ask("POST", f"{self.session}/signals",
                            {"type": "view", "item": item, "nonce": item}):
            self.signals[item] = done
            self.counts.append(done)
        # A nonce is remembered for 128 signals, and a request may hang for as long as its node.
        time.sleep(0.05)

    def read(self):
        if done := self.ask("GET", self.session):
            self.counts.append(done)

    def contend(self):
        name = str(next(self.numbers))
        granted = self.ask("POST", "/v1/leases/acquire",
                           {"key": "k", "owner": name, "nonce": name, "ttl_ms": 600})
        if granted and granted.response.status == 200:
            lease = granted.response.json
            time.sleep(0.05)
            until = min(time.monotonic(), granted.sent + lease["remaining_ms"] / 1000)
            self.holds.append(Hold(lease["fencing_token"], granted.answered, until))
            self.ask("POST", "/v1/leases/release", {"key": "k", "lease_id": lease["lease_id"]})

    def live(self):
        look = self.ask("POST", "/v1/sessions", {"agent_id": "a", "nonce": str(next(self.numbers)),
                                                 "max_lifetime_ms": int(LIFETIME * 1000)})
        path = look and look.response.headers["Location"]
        while look and sum(state_in(seen) != "active" for seen in self.lives[path]) < 3:
            self.lives[path].append(look)
            look = self.ask("GET", path)

    def history(self, leader):
        """`leader` is asked what is left."""
        # First, since clients that still run may have more acknowledged after it has answered.
        acknowledged = set(self.signals)
        stored, cursor = Counter(), ""
        while cursor is not None:
            page = eventually(lambda: served(leader, f"{self.session}/signals?limit=1000{cursor}"))
            stored.update(signal["item"] for signal in page["signals"])
            cursor = page["next_cursor"] and f"&cursor={page['next_cursor']}"
        return History(acknowledged, stored, list(self.counts), list(self.holds),
                       {path: list(looks) for path, looks in list(self.lives.items())})


def state_in(look):
    return look.response.json.get("state", "lost")


def served(node, path):
    """Nothing while it does not lead."""
    answer = node.call("GET", path)
    return answer if answer.status not in (307, 503) else None
