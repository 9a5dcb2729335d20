"""Finds the node that serves, and repeats a request wherever that is safe and can help."""

import json
import random
import ssl
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any
from urllib.parse import quote, urlencode

from ._encoding import encode
from ._node import Node
from .errors import CurfewError

ELSEWHERE = {"unreachable", "not_leader", "no_leader", "draining"}
LATER = {"rate_limited", "backpressure", "storage_full", "limit_reached"}


def path(*segments: str) -> str:
    return "/v1/" + "/".join(quote(segment, safe="") for segment in segments)


class Transport:
    """Safe for any thread."""

    def __init__(self, urls: Sequence[str], token: str | None, ca: str | None, timeout: float,
                 patience: float) -> None:
        if not urls:
            raise ValueError("no URL was given")
        if token and not (token.isascii() and token.isprintable()):
            raise ValueError("the token holds a character that a header cannot")
        self.timeout, self.patience = timeout, patience
        self._ca = ca
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._lock = threading.Lock()
        # The one that answered last comes first.
        self._nodes = [Node(url.strip(), ca) for url in urls]
        self._has_answered = False

    def call(self, method: str, target: str, body: object = None, **options: Any) -> Any:
        """`send` for JSON."""
        if callable(body):
            make = body
            answer = self.send(method, target, lambda: encode(make()), **options)
        else:
            answer = self.send(method, target, None if body is None else encode(body), **options)
        return json.loads(answer) if answer else None

    def send(self, method: str, target: str, body: bytes | Callable[[], bytes] | None = None, *,
             query: Mapping[str, object] | None = None, repeatable: bool = True,
             takes: float | None = 0, timeout: float | None = None,
             patience: float | None = None) -> bytes:
        """`takes` is how long the request may rightly wait, on top of the timeout; None is for
        ever. One that is not `repeatable` is sent again only if it has had no effect. A `body`
        that is a function is made anew for each try."""
        if given := {name: value for name, value in (query or {}).items() if value is not None}:
            target += "?" + urlencode(given)
        limit = None if takes is None else takes + (timeout or self.timeout)
        gives_up, failures = None, 0
        while True:
            node, sent = self._nodes[0], time.monotonic()
            try:
                answer = node.send(method, target, body() if callable(body) else body,
                                   self._headers, limit)
                self._has_answered = True
                return answer
            except CurfewError as error:
                arrived = error.in_doubt or error.code != "unreachable"
                # A try that a daemon kept waiting, as asked, shows that an earlier outage is over.
                if arrived and takes and 1 < time.monotonic() - sent < takes:
                    gives_up, failures = None, 0
                failures += 1
                self._has_answered |= error.code != "unreachable"
                if error.code in ELSEWHERE:
                    self._move_on(node, error.problem.get("leader"))
                wait = self._wait_after(error, failures)
                gives_up = gives_up or time.monotonic() + (
                    self.patience if patience is None else patience)
                if (wait is None or (error.in_doubt and not repeatable)
                        or (wait > 0 and time.monotonic() + wait > gives_up)):
                    raise
            time.sleep(wait)

    def close(self) -> None:
        for node in self._nodes:
            node.close()

    def _wait_after(self, error: CurfewError, failures: int) -> float | None:
        """None if trying again cannot help."""
        if error.code in LATER:
            return error.retry_after
        if error.code not in ELSEWHERE and not error.in_doubt:
            return None
        if failures < len(self._nodes) and error.code in ELSEWHERE:
            return 0
        # A daemon that has never answered is more likely a wrong URL than a restart.
        if not self._has_answered or isinstance(error.__cause__, ssl.SSLCertVerificationError):
            return None
        return error.retry_after or random.uniform(0.5, 1) * min(0.02 * failures, 0.5)

    def _move_on(self, failed: Node, leader: str | None) -> None:
        with self._lock:
            nodes = [node for node in self._nodes if node is not failed] + [failed]
            if leader:
                named = Node(leader, self._ca)
                named = next((node for node in nodes if node.url == named.url), named)
                # The token must not follow a redirect out of TLS.
                if named.is_secure or not failed.is_secure:
                    nodes = [named] + [node for node in nodes if node is not named]
            self._nodes = nodes
