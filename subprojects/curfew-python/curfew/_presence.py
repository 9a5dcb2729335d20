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
from ._request import Request, path
from ._runtime import inherit_flag
from ._transport import Transport
from .errors import CurfewError, Forbidden, SessionEnded, SessionNotFound, Unauthorized
from .messages import Summary

# Between keepalives, in seconds. The longer is how late a close by somebody else is noticed.
SHORTEST_INTERVAL = 0.02
LONGEST_INTERVAL = 5
# In seconds. Activity may have moved a deadline, and a daemon that is there says so within this.
SILENCE = 1


class Presence:
    """Sends keepalives from its making until the end, `close` or `leave`. Safe for any thread."""

    def __init__(self, transport: Transport, holdings: Holdings, id: str) -> None:
        self.transport, self.id = transport, id
        self.ended = transport.runtime.flag()
        self.summary: Summary | None = None
        self.keepalive_error: CurfewError | None = None
        #: Each is called when the session has ended, or may have.
        self.watchers: _fork.PerProcess[set[Callable[[], None]]] = _fork.PerProcess(set)
        self.closed_here = False
        self._holdings = holdings
        # By the latest keepalive, on the monotonic clock.
        self._heard, self._expires = time.monotonic(), math.inf
        self._process = _fork.this_process()
        self._keeper = transport.runtime.keeper("curfew keepalive")
        _fork.disown_in_children(self)
        holdings.sessions.add(self)
        self._keeper.start(self._keep_alive())

    @property
    def is_kept(self) -> bool:
        """By this process."""
        return self._process == _fork.this_process() and self in self._holdings.sessions

    @property
    def is_overdue(self) -> bool:
        """Whether its deadline has passed while the daemon could not be asked."""
        now = time.monotonic()
        return self.is_kept and now >= self._expires and (
            self.keepalive_error is not None or now - self._heard > SILENCE)

    def path(self, *segments: str) -> str:
        return path("sessions", self.id, *segments)

    async def call(self, request: Request) -> Any:
        with self.noting_end():
            return await self.transport.call(request)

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

    async def _keep_alive(self) -> None:
        # How far the daemon's clock is ahead of the monotonic one, or a little more.
        offset: float | None = None
        wait = 0.0
        while await self._keeper.pause(wait) and self.is_kept:
            # So that a leader that hangs leaves time for the next.
            timeout = max(wait, 1)
            try:
                sent = time.monotonic()
                kept = await self.call(
                    Request("POST", self.path("keepalive"), timeout=timeout, patience=0))
                if offset is None:
                    status = await self.call(
                        Request("GET", path("status"), timeout=timeout, patience=0))
                    offset = instant(status["time"]).timestamp() - sent if status["time"] else None
            except CurfewError as error:
                self.keepalive_error = error
                self._tell_watchers()
                offset, wait = None, 1 if isinstance(error, (Unauthorized, Forbidden)) else 0.1
                continue
            expires_at = kept["expires_at"]
            self._heard = time.monotonic()
            self._expires = (instant(expires_at).timestamp() - offset if expires_at and offset
                             else math.inf)
            self.keepalive_error = None
            left = 0 if expires_at and not offset else self._expires - self._heard
            wait = min(max(left / 3, SHORTEST_INTERVAL), LONGEST_INTERVAL)
