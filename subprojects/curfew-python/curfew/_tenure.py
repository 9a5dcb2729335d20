"""Holding a key: renewing it, noticing its loss and releasing it."""

import time
from contextlib import suppress

from . import _fork
from ._claim import Grant
from ._holdings import Holdings
from ._presence import Presence
from ._request import Request, path
from ._runtime import inherit_flag
from ._transport import Transport
from .errors import CurfewError, LeaseLost, SessionEnded

# Between renewals a holder reads who has the key, which costs the daemon no write. Unlike the event
# feed, that shows every kind of loss to every token. The intervals are in seconds.
TIED_LOOK_INTERVAL = 0.2
LOOK_INTERVAL = 1
MOST_LOOKS_A_SECOND = 100
LOOK_TIMEOUT = 2
RETRY_INTERVAL = 0.05


class Tenure:
    """Renews from its making until it is released or lost. Safe for any thread.

    It does not refer to its `Lease`, so that one that the program has dropped can be noticed.
    """

    def __init__(self, transport: Transport, holdings: Holdings, grant: Grant,
                 session: Presence | None) -> None:
        self.transport, self.grant = transport, grant
        self.lost = transport.runtime.flag()
        self._holdings, self._session = holdings, session
        self._lapses = grant.lapses
        self._released = False
        self._cause = "it has been released"
        self._process = _fork.this_process()
        self._keeper = transport.runtime.keeper("curfew lease")
        _fork.disown_in_children(self)
        holdings.leases.add(self)
        if session:
            session.watchers.get().add(self._review)
        self._keeper.start(self._keep())

    @property
    def is_to_release(self) -> bool:
        """By this process."""
        return not self._released and self._process == _fork.this_process()

    @property
    def held(self) -> bool:
        self._review()
        return not (self._released or self.lost.is_set())

    def check(self) -> None:
        if not self.held:
            raise LeaseLost({"code": "lease_lost",
                             "detail": f"the lease on {self.grant.key!r} is lost: {self._cause}"})

    async def give_up(self, patience: float) -> None:
        if self.is_to_release:
            self._released = True
            self._stop()
            await self.transport.runtime.finish(self._release(min(self.grant.ttl, patience)))

    def disown(self) -> None:
        inherit_flag(self.lost)
        self._review()

    async def _release(self, patience: float) -> None:
        def request(repeatable: bool) -> Request:
            return Request("POST", path("leases", "release"), self.grant.proof,
                           repeatable=repeatable, patience=patience)

        try:
            await self.transport.call(request(repeatable=False))
        except (LeaseLost, SessionEnded) as error:
            self._lose(error.detail)
        except CurfewError as error:
            if not error.in_doubt:
                raise
            # A refusal tells nothing now, since the first try may be what freed the key.
            with suppress(LeaseLost, SessionEnded):
                await self.transport.call(request(repeatable=True))

    def _review(self) -> None:
        if self._released:
            return
        if self._process != _fork.this_process():
            # A child would hear of neither a renewal nor a release.
            self._lose("it is the parent process's")
        elif self._session and self._session.ended.is_set():
            self._lose("its session has ended")
        elif time.monotonic() >= self._lapses:
            self._lose("it could not be renewed in time")
        elif self._session and self._session.is_overdue:
            self._lose("its session could not be kept alive in time")

    def _lose(self, cause: str) -> None:
        if not self.lost.is_set():
            self._cause = cause
            self.lost.set()
            self._stop()

    def _stop(self) -> None:
        if self._process == _fork.this_process():
            self._holdings.leases.discard(self)
            if self._session:
                self._session.watchers.get().discard(self._review)
            self._keeper.stop()

    async def _keep(self) -> None:
        cause = "its renewals were stopped"
        try:
            wait = (self._lapses - time.monotonic()) / 4
            while await self._watch(min(time.monotonic() + wait, self._lapses)):
                wait = self.grant.ttl / 4 if await self._renew() else RETRY_INTERVAL
        except (LeaseLost, SessionEnded) as error:
            cause = error.detail
            if self._session and isinstance(error, SessionEnded):
                self._session.note_end(error.summary)
        finally:
            # Unless a renewal has crossed the release.
            if not self._released:
                self._lose(cause)

    async def _watch(self, due: float) -> bool:
        """Returns when it is time to renew, or false once the lease is no longer held."""
        while True:
            interval = max(TIED_LOOK_INTERVAL if self._session else LOOK_INTERVAL,
                           len(self._holdings.leases) / MOST_LOOKS_A_SECOND)
            left = due - time.monotonic()
            if not (await self._keeper.pause(min(interval, left)) and self.held):
                return False
            if left <= interval or await self._seems_lost(due):
                return self.held

    async def _seems_lost(self, due: float) -> bool:
        """Only a hint, which a renewal then confirms and explains."""
        name = {field: self.grant.proof[field] for field in ("key", "namespace")}
        try:
            status = await self.transport.call(Request(
                "GET", path("leases"), query=name, patience=0,
                timeout=min(_share_of_time_to(due), LOOK_TIMEOUT)))
        except CurfewError:
            return False
        return bool(status.get("fencing_token") != self.grant.fencing_token)

    async def _renew(self) -> bool:
        """False if the daemon could not be asked."""
        request = Request("POST", path("leases", "renew"), self.grant.proof, patience=0,
                          timeout=_share_of_time_to(self._lapses))
        try:
            renewed = await self.transport.call(request)
        except (LeaseLost, SessionEnded):
            raise
        except CurfewError:
            return False
        self._lapses = request.sent + renewed["remaining_ms"] / 1000
        return True


def _share_of_time_to(deadline: float) -> float:
    """So that a leader that hangs leaves time for the next."""
    return max((deadline - time.monotonic()) / 3, RETRY_INTERVAL)
