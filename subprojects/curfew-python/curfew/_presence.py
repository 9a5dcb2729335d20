"""This process's part in a session: its keepalives, and what it knows of the end."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timezone
from typing import Any

from . import _fork
from ._encoding import decode, instant
from ._holdings import Holdings
from ._outlook import Outlook
from ._request import Request, path
from ._runtime import inherit_flag
from ._transport import Transport
from .errors import CurfewError, Forbidden, SessionEnded, SessionNotFound, Unauthorized
from .messages import Summary

# Between keepalives, in seconds. The longer is how late a close by somebody else is noticed.
SHORTEST_INTERVAL = 0.02
LONGEST_INTERVAL = 5
# In seconds. A reading of the daemon's clock that took longer is made again.
SLOW_READING = 0.5


class Presence:
    """Sends keepalives from `start` until the end, `close` or `leave`. Safe for any thread."""

    def __init__(self, transport: Transport, holdings: Holdings, id: str,
                 tenant: str | None = None) -> None:
        self.transport, self.id, self.tenant = transport, id, tenant
        self.ended = transport.runtime.flag()
        self.summary: Summary | None = None
        self.keepalive_error: CurfewError | None = None
        #: Each is called when the session has ended, or may have.
        self.watchers: _fork.PerProcess[set[Callable[[], None]]] = _fork.PerProcess(set)
        self.closed_here = False
        self.outlook = Outlook(time.monotonic())
        self._holdings = holdings
        # The least and the most that the daemon's clock is ahead of the monotonic one.
        self._lead: tuple[float, float] | None = None
        self._knows_lifetime = False
        self._process = _fork.this_process()
        self._keeper = transport.runtime.keeper("curfew keepalive")
        _fork.disown_in_children(self)

    def start(self) -> None:
        self._holdings.sessions.add(self)
        self._keeper.start(self._keep_alive())

    def of_fork(self, id: str) -> "Presence":
        return Presence(self.transport, self._holdings, id, self.tenant)

    @property
    def is_kept(self) -> bool:
        """By this process."""
        return self._process == _fork.this_process() and self in self._holdings.sessions

    @property
    def needs_reading(self) -> bool:
        """Whether the outlook lacks something that keepalives will not soon give it."""
        return (not self._knows_lifetime or self.outlook.is_outdated
                or (not self.is_kept and self.outlook.is_half_spent(time.monotonic())))

    def path(self, *segments: str) -> str:
        return path("sessions", self.id, *segments)

    async def call(self, request: Request) -> Any:
        with self.noting_end():
            return await self.transport.call(request)

    async def act(self, request: Request) -> Any:
        """`call`, for what counts as activity."""
        with self.noting_activity(request):
            return await self.transport.call(request)

    async def read(self, timeout: float) -> None:
        """Brings the outlook up to date. Unlike a keepalive, it changes nothing in the daemon."""
        request = Request("GET", self.path(), timeout=timeout, patience=0)
        described = await self.call(request)
        if lead := await self._clocks_lead(timeout):
            self.outlook.note_deadline(request.sent, _local(described["expires_at"], lead[1]))
            self.outlook.lifetime_ends = _local(described["lifetime_ends_at"], lead[0])
            self._knows_lifetime = True

    def note_creation(self, sent: float, created: Any) -> None:
        """Of a session that did not exist before `sent`."""
        born = instant(created["created_at"]).timestamp()
        self.outlook.note_creation(sent, _local(created["expires_at"], born))
        self.outlook.lifetime_ends = time.monotonic() + _local(created["lifetime_ends_at"], born)

    @contextmanager
    def noting_activity(self, request: Request) -> Iterator[None]:
        with self.noting_end():
            yield
        self.outlook.note_activity(request.sent)

    @contextmanager
    def noting_operation(self) -> Iterator[None]:
        """Around a request that begins or ends one, which it may do even if it fails."""
        try:
            yield
        finally:
            self.outlook.note_operation(time.monotonic())

    @contextmanager
    def noting_end(self) -> Iterator[None]:
        try:
            yield
        except SessionEnded as error:
            self.note_end(error.summary)
            raise
        except SessionNotFound:
            self.note_end(self.summary)
            raise

    def note_end(self, summary: Summary | None) -> None:
        self.summary = summary
        self.leave()
        self.ended.set()
        self._tell_watchers()

    async def close(self, note: str | None, patience: float | None = None) -> Summary:
        if self._process != _fork.this_process():
            return self.summary or Summary(self.id, "inherited", False, datetime.now(timezone.utc),
                                           0, 0, 0, None)
        self.closed_here = True
        return await self.transport.runtime.finish(self._close(note, patience))

    async def give_up(self, patience: float) -> None:
        with suppress(SessionNotFound):
            await self.close(None, patience)

    def leave(self) -> None:
        if self.is_kept:
            self._holdings.sessions.discard(self)
            self._keeper.stop()

    def disown(self) -> None:
        inherit_flag(self.ended)

    def _tell_watchers(self) -> None:
        for tell in self.watchers.get().copy():
            tell()

    async def _close(self, note: str | None, patience: float | None) -> Summary:
        try:
            summary = decode(Summary, await self.call(
                Request("DELETE", self.path(), query={"note": note}, patience=patience)))
        finally:
            self.leave()
        self.note_end(summary)
        return summary

    async def _clocks_lead(self, timeout: float) -> tuple[float, float] | None:
        lead = self._lead
        if lead is None or lead[1] - lead[0] > SLOW_READING:
            request = Request("GET", path("status"), timeout=timeout, patience=0)
            if told := (await self.call(request))["time"]:
                now = instant(told).timestamp()
                self._lead = lead = now - time.monotonic(), now - request.sent
        return lead

    async def _keep_alive(self) -> None:
        wait = 0.0
        while await self._keeper.pause(wait) and self.is_kept:
            # So that a leader that hangs leaves time for the next.
            timeout = max(wait, 1)
            request = Request("POST", self.path("keepalive"), timeout=timeout, patience=0)
            try:
                kept = await self.call(request)
                self.outlook.note_life(request.sent)
                lead = await self._clocks_lead(timeout)
            except CurfewError as error:
                self.keepalive_error, self._lead = error, None
                self.outlook.note_silence(request.sent)
                self._tell_watchers()
                wait = 1 if isinstance(error, (Unauthorized, Forbidden)) else 0.1
                continue
            self.keepalive_error = None
            left = 0.0 if kept["expires_at"] else math.inf
            if lead:
                deadline = _local(kept["expires_at"], lead[1])
                self.outlook.note_deadline(request.sent, deadline)
                left = deadline - time.monotonic()
            wait = min(max(left / 3, SHORTEST_INTERVAL), LONGEST_INTERVAL)


def _local(told: str | None, lead: float) -> float:
    """The daemon's instant on a clock that is `lead` behind it. None is never."""
    return instant(told).timestamp() - lead if told else math.inf
