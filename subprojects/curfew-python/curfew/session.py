"""A session as a program sees it."""

import asyncio
import dataclasses
import secrets
import threading
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any, TypeVar

from ._blocking import run
from ._code import CodeCalls
from ._creation import create
from ._encoding import Duration, decode, milliseconds, seconds
from ._faces import AsyncFace, BlockingFace, Scoped, async_opener, blocking_opener, operation
from ._fork import PerProcess
from ._history import HistoryCalls
from ._presence import Presence
from ._queries import Queries
from ._request import Request
from ._sandbox import SandboxCalls
from ._slot import Slot
from .errors import CurfewError
from .messages import SessionInfo, Signal, Summary
from .process import AsyncProcess, Process

S = TypeVar("S", bound="SessionCalls")


class SessionCalls(CodeCalls, HistoryCalls, Queries, SandboxCalls, Scoped):
    def __init__(self, presence: Presence) -> None:
        self.id = presence.id
        #: Set once the session is known to have ended.
        self.ended = presence.ended
        self._presence = presence
        self._writing = PerProcess(presence.transport.runtime.lock)

    @property
    def summary(self) -> Summary | None:
        """How it ended."""
        return self._presence.summary

    @summary.setter
    def summary(self, summary: Summary | None) -> None:
        self._presence.summary = summary

    @property
    def keepalive_error(self) -> CurfewError | None:
        """Why the latest keepalive failed, if it did."""
        return self._presence.keepalive_error

    @keepalive_error.setter
    def keepalive_error(self, error: CurfewError | None) -> None:
        self._presence.keepalive_error = error

    @operation
    async def close(self, note: str | None = None) -> Summary:
        """Ends the session, or tells how it has ended. In a forked child it ends nothing, and the
        summary is an empty one with the reason "inherited"."""
        return await self._presence.close(note)

    def leave(self) -> None:
        """Stops the keepalives and does not close it, so that another process can go on with it."""
        self._presence.leave()

    @operation
    async def info(self) -> SessionInfo:
        return decode(SessionInfo, await self._presence.call(Request("GET", self._presence.path())))

    @operation
    async def touch(self) -> None:
        """Counts as activity."""
        await self._call("POST", "touch")

    @operation
    async def set_deadline(self, ttl: Duration) -> SessionInfo:
        """Has it end this long from now, or at its max lifetime if that comes first."""
        try:
            return decode(SessionInfo, await self._presence.call(
                Request("POST", self._presence.path("deadline"), {"ttl_ms": milliseconds(ttl)})))
        finally:
            self._presence.outlook.note_moved_deadline(time.monotonic())

    async def _fork(self: S, count: int = 1, *, memory: bool = False, wait: Duration = 0,
                    nonce: str | None = None) -> list[S]:
        """Creates sessions whose sandboxes are copies of this one, all or none. Each is kept alive
        until it is closed. `wait` and `nonce` are as for a create."""
        def sessions_in(forked: Any) -> list[Presence]:
            return [self._presence.of_fork(one["id"]) for one in forked["sessions"]]

        async def give_back(forked: Any) -> None:
            for one in sessions_in(forked):
                await one.close("cancelled")

        wish = {"count": count, "memory": memory, "nonce": nonce or secrets.token_hex(16)}
        with self._presence.noting_end():
            forks = sessions_in(await create(self._presence.transport, self._presence.path("fork"),
                                             wish, seconds(wait), None if nonce else give_back))
        for one in forks:
            one.start()
        return [type(self)(one) for one in forks]

    @operation
    async def signal(self, type: str, item: str, *, weight: float | None = None,
                     annotation: str | None = None) -> int:
        """Returns how many signals the session has written."""
        return await self._write([Signal(type, item, weight, annotation)])

    @operation
    async def signals(self, batch: Iterable[Signal]) -> int:
        """Writes all or none."""
        return await self._write(batch)

    @operation
    async def attach(self, kind: str, id: str) -> None:
        """Has the resource removed when the session ends."""
        await self._call("POST", "resources", body={"kind": kind, "id": id})

    @operation
    async def detach(self, kind: str, id: str) -> None:
        """Takes the resource from the session, without removing it."""
        await self._presence.call(Request("DELETE", self._presence.path("resources"),
                                          query={"kind": kind, "id": id}, repeatable=False))

    async def _write(self, batch: Iterable[Signal]) -> int:
        body = [dataclasses.replace(one, nonce=one.nonce or secrets.token_hex(12)) for one in batch]
        # One batch at a time, since a repeat is recognised only among the latest nonces.
        async with self._writing.get():
            return int((await self._call("POST", "signals", body=body))["signals_written"])

    async def _call(self, method: str, *segments: str, **options: Any) -> Any:
        return await self._presence.act(Request(method, self._presence.path(*segments), **options))

    async def _query(self, route: str, fields: dict[str, object]) -> Any:
        return await self._presence.act(Request("POST", route, {**fields, "session_id": self.id}))

    async def _end_block(self, raised: type[BaseException] | None) -> None:
        if not self._presence.is_kept:
            return
        closing = self._presence.close(f"raised {raised.__name__}" if raised else None)
        if raised is None:
            await closing
        elif raised is asyncio.CancelledError:
            await self._presence.transport.runtime.clean_up(closing)
        else:
            # The block's own exception matters more, and the session will expire.
            with suppress(CurfewError):
                await closing


class Session(SessionCalls, BlockingFace):
    """A session, which a thread keeps alive until it ends or `close` or `leave` is called.

    Keepalives do not prevent idle expiry: hold `busy()` through long work. A `with` block closes
    the session at its end. Safe for any thread.
    """

    ended: threading.Event

    start_process = blocking_opener(SandboxCalls._start_process, Process)
    process = blocking_opener(SandboxCalls._process, Process)

    def fork(self, count: int = 1, *, memory: bool = False, wait: Duration = 0,
             nonce: str | None = None) -> list["Session"]:
        """Creates sessions whose sandboxes are copies of this one, all or none."""
        return run(self._fork(count, memory=memory, wait=wait, nonce=nonce))

    @contextmanager
    def busy(self, kind: str | None = None, *, timeout: Duration | None = None) -> Iterator[None]:
        """Holds an operation, which takes a concurrency slot and holds the idle timer off."""
        with run(Slot.take(self._presence, kind, timeout)):
            yield


class AsyncSession(SessionCalls, AsyncFace):
    """A `Session` that a task keeps alive, for `async with`. It belongs to one event loop."""

    ended: asyncio.Event

    start_process = async_opener(SandboxCalls._start_process, AsyncProcess)
    process = async_opener(SandboxCalls._process, AsyncProcess)

    async def fork(self, count: int = 1, *, memory: bool = False, wait: Duration = 0,
                   nonce: str | None = None) -> list["AsyncSession"]:
        """Creates sessions whose sandboxes are copies of this one, all or none."""
        return await self._fork(count, memory=memory, wait=wait, nonce=nonce)

    @asynccontextmanager
    async def busy(self, kind: str | None = None, *,
                   timeout: Duration | None = None) -> AsyncIterator[None]:
        """Holds an operation, which takes a concurrency slot and holds the idle timer off."""
        async with await Slot.take(self._presence, kind, timeout):
            yield
