"""A lease as a program sees it."""

import asyncio
import threading
import warnings
import weakref
from contextlib import suppress

from ._faces import AsyncFace, BlockingFace, Scoped, operation
from ._tenure import Tenure
from .errors import CurfewError


class LeaseCalls(Scoped):
    def __init__(self, tenure: Tenure) -> None:
        self.key = tenure.grant.key
        self.fencing_token = tenure.grant.fencing_token
        #: Set once the lease has been taken away, or could not be renewed in time.
        self.lost = tenure.lost
        self._tenure = tenure
        weakref.finalize(self, _warn_if_held, tenure).atexit = False

    @property
    def held(self) -> bool:
        """By this process's clock, so it is false even if the process has just been paused. It is
        also false for as long as its session may have expired at a daemon that does not answer."""
        return self._tenure.held

    def check(self) -> None:
        """Raises `LeaseLost` unless it is held."""
        self._tenure.check()

    @operation
    async def release(self) -> None:
        """Raises no `LeaseLost`, but sets `lost` if it turns out to have been lost."""
        await self._release()

    async def _release(self) -> None:
        await self._tenure.give_up(self._tenure.transport.patience)

    async def _end_block(self, raised: type[BaseException] | None) -> None:
        if not self._tenure.is_to_release:
            return
        if raised is asyncio.CancelledError:
            return await self._tenure.transport.runtime.clean_up(self._release())
        try:
            # A mere doubt is settled by the release.
            if raised is None and not self._tenure.stands:
                self.check()
        finally:
            # It expires by itself if the daemon cannot be told.
            with suppress(CurfewError):
                await self._release()
        if raised is None and self.lost.is_set():
            self.check()


class Lease(LeaseCalls, BlockingFace):
    """A key that a thread renews until it is released or lost. A `with` block releases it at its
    end, and raises `LeaseLost` if it was lost meanwhile.

    A holder can stall at any moment, so pass `fencing_token` to whatever the lease guards.

    `lost` is set when the TTL is over without a renewal, within about 0.2 s of the end of a session
    that it is tied to, and within about 1 s of a break. A client reads at most 100 holders a second
    for that, so one with very many leases notices later.

    A tied lease is in doubt while requests fail and its session is past the time at which it was to
    expire, but no sooner than 1 s after the last answer. It is then not `held`, and is lost once
    the client's `patience` is over. The end of its block raises unless the release is accepted.

    In a forked child it counts as lost, and releasing it does nothing. One that is dropped stays
    held, and issues a `ResourceWarning`.
    """

    lost: threading.Event


class AsyncLease(LeaseCalls, AsyncFace):
    """A `Lease` that a task renews, for `async with`."""

    lost: asyncio.Event


def _warn_if_held(tenure: Tenure) -> None:
    # Not `held`, which can take a lock that the collecting thread already has.
    if tenure.is_to_release and not tenure.lost.is_set():
        warnings.warn(f"nothing refers to the lease on {tenure.grant.key!r} any more, but it stays "
                      "held: release it, or call the client's release_all()",
                      ResourceWarning, stacklevel=3)
