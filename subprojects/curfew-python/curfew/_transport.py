"""Finds the node that serves, and repeats a request there for as long as `Retries` says."""

import json
import ssl
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any, TypeVar

from . import _fork
from ._node import Node
from ._request import Request, path
from ._retries import ELSEWHERE, Retries
from ._runtime import Runtime, Work
from .errors import CurfewError

T = TypeVar("T")

# In seconds, unless the caller gives a timeout.
TIMEOUT = 30
OVERTIME = 3


class Transport:
    """Safe for any thread, and across a fork."""

    def __init__(self, runtime: Runtime, urls: Sequence[str], token: str | None, ca: str | None,
                 timeout: float | None, patience: float) -> None:
        if not urls:
            raise ValueError("no URL was given")
        if token and not (token.isascii() and token.isprintable()):
            raise ValueError("the token holds a character that a header cannot")
        self.runtime, self.timeout, self.patience = runtime, timeout or TIMEOUT, patience
        #: How long past the end of a caller's own wait an answer may come.
        self.overtime = timeout or OVERTIME
        self._ca = ca
        self._context: ssl.SSLContext | None = None
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        # The one that answered last comes first. The list is replaced, never changed.
        self._nodes = [Node(runtime, url.strip(), self._tls) for url in urls]
        self.has_answered = False

    async def call(self, request: Request) -> Any:
        """Returns the answer's JSON."""
        return await self._persist(request, lambda body: json.loads(body) if body else None)

    async def fetch(self, request: Request) -> bytes:
        """Returns the answer's bytes."""
        return await self._persist(request, bytes)

    async def collect(self, name: str, query: Mapping[str, object]) -> list[Any]:
        """The entries of all pages of the list of that name."""
        found: list[Any] = []
        cursor = None
        while True:
            page = await self.call(Request("GET", path(name), query={**query, "cursor": cursor}))
            found += page[name]
            if (cursor := page["next_cursor"]) is None:
                return found

    async def take(self, request: Request, give_back: Callable[[Any], Work[object]]) -> Any:
        """`call`, for a request that makes something. If the caller is cancelled, the answer is
        awaited all the same and passed to `give_back`."""
        async def undo(answer: Awaitable[Any]) -> None:
            request.abandoned = True
            made = await answer
            if request.process == _fork.this_process():
                await give_back(made)

        return await self.runtime.finish(self.call(request), undo)

    def close(self) -> None:
        for node in self._nodes:
            node.close()

    async def _persist(self, request: Request, read: Callable[[bytes], T]) -> T:
        retries = Retries(request, self.patience, time.monotonic())
        while True:
            node = self._nodes[0]
            # A child that repeated its parent's request would be given the parent's lease.
            if request.process != _fork.this_process():
                raise node.unreachable("the request is the parent process's")
            try:
                return await self._try(node, request, read)
            except CurfewError as error:
                if error.code in ELSEWHERE:
                    self._move_on(node, error.problem.get("leader"))
                pause = retries.pause_after(error, time.monotonic(), len(self._nodes),
                                            self.has_answered)
                if pause is None:
                    # The last try may have come to nothing after an earlier one that did not.
                    if request.in_doubt and error.code in ELSEWHERE:
                        error.problem = {**error.problem, "outcome": "unknown"}
                    raise
                await self.runtime.sleep(pause)
                if request.abandoned and not request.in_doubt:
                    raise

    async def _try(self, node: Node, request: Request, read: Callable[[bytes], T]) -> T:
        # A first try that does not wait shows that the URL is right, should the daemon then crash.
        wait = min(request.left(), request.longest_wait) if self.has_answered else 0
        # The end of the caller's wait does not cut a try short: a slow daemon is not away.
        timeout = None if request.takes is None else (
            request.takes + wait + (request.timeout or self.timeout))
        request.sent = time.monotonic()
        try:
            body = await node.send(request, wait, self._headers, timeout)
        except CurfewError as error:
            self.has_answered |= error.code != "unreachable"
            raise
        try:
            answer = read(body)
        except ValueError as error:
            raise node.unreachable("the answer is not JSON", outcome="unknown") from error
        self.has_answered = True
        return answer

    def _move_on(self, failed: Node, leader: str | None) -> None:
        nodes = [node for node in self._nodes if node is not failed] + [failed]
        if leader:
            named = Node(self.runtime, leader, self._tls)
            named = next((node for node in nodes if node.url == named.url), named)
            # The token must not follow a redirect out of TLS.
            if named.is_secure or not failed.is_secure:
                nodes = [named] + [node for node in nodes if node is not named]
        self._nodes = nodes

    def _tls(self) -> ssl.SSLContext:
        with _fork.barrier.get():
            self._context = self._context or ssl.create_default_context(cafile=self._ca)
        return self._context
