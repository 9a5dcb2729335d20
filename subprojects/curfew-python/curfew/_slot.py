"""The operation that a `busy()` block holds."""

import asyncio
from typing import Any

from ._encoding import Duration, milliseconds
from ._faces import AsyncFace, BlockingFace
from ._fork import this_process
from ._presence import Presence
from ._request import Request
from .errors import CurfewError, NotFound


class Slot(BlockingFace, AsyncFace):
    """Ends its operation at the end of a block."""

    def __init__(self, session: Presence, started: Any) -> None:
        self._session = session
        self._path = session.path("operations", started["id"])
        self._process = this_process()

    @classmethod
    async def take(cls, session: Presence, kind: str | None, timeout: Duration | None) -> "Slot":
        request = Request("POST", session.path("operations"),
                          {"kind": kind, "timeout_ms": milliseconds(timeout)}, repeatable=False)
        with session.noting_operation(), session.noting_activity(request):
            return cls(session, await session.transport.take(
                request, lambda started: cls(session, started)._free()))

    async def _free(self) -> None:
        with self._session.noting_operation():
            await self._session.act(Request("DELETE", self._path))

    async def _end_block(self, raised: type[BaseException] | None) -> None:
        session, runtime = self._session, self._session.transport.runtime
        if self._process != this_process() or (session.closed_here and session.ended.is_set()):
            return
        if raised is asyncio.CancelledError:
            return await runtime.clean_up(self._free())
        try:
            await runtime.finish(self._free())
        except NotFound:
            pass  # It has timed out, or a first try has ended it.
        except CurfewError:
            # The block's own exception matters more, and a close made here is no surprise.
            if raised is None and not session.closed_here:
                raise
