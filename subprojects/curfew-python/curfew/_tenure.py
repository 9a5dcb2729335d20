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

UNCONFIRMED = "its session could not be kept alive in time"


class Tenure:
    """Renews from `start` until it is released or lost. Safe for any thread.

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

    def start(self) -> None:
        self._holdings.note_grant(time.monotonic())
        self._holdings.leases.add(self)
        if self._session:
            self._session.outlook.note_life(self._lapses - self.ttl)
            self._session.watchers.get().add(self._review)
        self._keeper.start(self._keep())

    @property
    def ttl(self) -> float:
        return self.grant.ttl

    @property
    def is_to_release(self) -> bool:
        """By this process."""
        return not self._released and self._process == _fork.this_process()

    @property
    def stands(self) -> bool:
        """Neither released nor lost, though it may be in doubt."""
        self._review()
        return not (self._released or self.lost.is_set())

    @property
    def held(self) -> bool:
        return self.stands and not self._is_in_doubt

    def check(self) -> None:
        if not self.held:
            state = (f"is lost: {self._cause}" if self._released or self.lost.is_set()
                     else f"may be lost: {UNCONFIRMED}")
            raise LeaseLost({"code": "lease_lost",
                             "detail": f"the lease on {self.grant.key!r} {state}"})

    async def give_up(self, patience: float) -> None:
        if self.is_to_release:
            self._released = True
            self._stop()
            await self.transport.runtime.finish(self._release(patience))

    async def give_back(self, patience: float) -> None:
        with suppress(LeaseLost, SessionEnded):
            await self.transport.call(self._release_request(patience, repeatable=True))
        self._holdings.forget(self)

    def disown(self) -> None:
        inherit_flag(self.lost)
        self._review()

    @property
    def _is_in_doubt(self) -> bool:
        return self._session is not None and self._session.outlook.is_in_doubt(time.monotonic())

    def _release_request(self, patience: float, repeatable: bool) -> Request:
        return Request("POST", path("leases", "release"), self.grant.proof, repeatable=repeatable,
                       patience=min(self.ttl, patience))

    async def _release(self, patience: float) -> None:
        # Only a release that succeeds shows that it was held all along.
        doubted = self._is_in_doubt
        try:
            try:
                await self.transport.call(self._release_request(patience, repeatable=False))
                doubted = False
            except (LeaseLost, SessionEnded) as error:
                self._lose(error.detail)
            except CurfewError as error:
                if not error.in_doubt:
                    raise
                # A refusal tells nothing now, since the first try may be what freed the key.
                with suppress(LeaseLost, SessionEnded):
                    await self.transport.call(self._release_request(patience, repeatable=True))
                    doubted = False
        except BaseException:
            self._holdings.remember(self)
            raise
        finally:
            if doubted:
                self._lose(UNCONFIRMED)
        self._holdings.forget(self)

    def _review(self) -> None:
        if self._released:
            return
        if self._process != _fork.this_process():
            # A child would hear of neither a renewal nor a release.
            self._lose("it is the parent process's")
        elif self._session and self._session.ended.is_set():
            self._lose("its session has ended")
        elif time.monotonic() >= self._lapses:
            self._abandon("it could not be renewed in time")
        elif self._session and time.monotonic() >= self._session.outlook.lifetime_ends:
            self._lose("its session has ended")
        elif self._session and self._session.outlook.has_doubted_for(self.transport.patience):
            self._abandon(UNCONFIRMED)

    def _abandon(self, cause: str) -> None:
        """A loss that the daemon may not know of."""
        if not self.lost.is_set():
            self._holdings.remember(self)
            self._lose(cause)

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
        try:
            wait = (self._lapses - time.monotonic()) / 4
            while await self._watch(min(time.monotonic() + wait, self._lapses)):
                wait = self.grant.ttl / 4 if await self._renew() else RETRY_INTERVAL
        except (LeaseLost, SessionEnded) as error:
            # Unless a renewal has crossed the release.
            if not self._released:
                self._lose(error.detail)
            if self._session and isinstance(error, SessionEnded):
                self._session.note_end(error.summary)
        finally:
            if not self._released:
                self._abandon("its renewals were stopped")

    async def _watch(self, due: float) -> bool:
        """Returns when it is time to renew, or false once the lease no longer stands."""
        while True:
            interval = max(TIED_LOOK_INTERVAL if self._session else LOOK_INTERVAL,
                           len(self._holdings.leases) / MOST_LOOKS_A_SECOND)
            left = due - time.monotonic()
            if not (await self._keeper.pause(min(interval, left)) and self.stands):
                return False
            if left <= interval or await self._seems_lost(due):
                return self.stands

    async def _seems_lost(self, due: float) -> bool:
        """Only a hint, which a renewal then confirms and explains."""
        name = {field: self.grant.proof[field] for field in ("key", "namespace")}
        timeout = min(_share_of_time_to(due), LOOK_TIMEOUT)
        request = Request("GET", path("leases"), query=name, patience=0, timeout=timeout)
        try:
            status = await self.transport.call(request)
        except CurfewError:
            self._note_outcome(request, confirmed=False)
            return False
        if status.get("fencing_token") != self.grant.fencing_token:
            return True
        self._note_outcome(request, confirmed=True)
        if self._session and self._session.needs_reading:
            with suppress(CurfewError):
                await self._session.read(timeout)
        return False

    def _note_outcome(self, request: Request, confirmed: bool) -> None:
        """The lease would have ended with its session, so word of one is word of the other."""
        if self._session:
            outlook = self._session.outlook
            (outlook.note_life if confirmed else outlook.note_silence)(request.sent)

    async def _renew(self) -> bool:
        """False if the daemon could not be asked."""
        request = Request("POST", path("leases", "renew"), self.grant.proof, patience=0,
                          timeout=_share_of_time_to(self._lapses))
        try:
            renewed = await self.transport.call(request)
        except (LeaseLost, SessionEnded):
            raise
        except CurfewError:
            self._note_outcome(request, confirmed=False)
            return False
        self._note_outcome(request, confirmed=True)
        self._lapses = request.sent + renewed["remaining_ms"] / 1000
        return True


def _share_of_time_to(deadline: float) -> float:
    """So that a leader that hangs leaves time for the next."""
    return max((deadline - time.monotonic()) / 3, RETRY_INTERVAL)
