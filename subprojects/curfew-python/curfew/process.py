"""A command that runs in a sandbox's background."""

import base64
import math
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from signal import Signals
from typing import Any

from ._encoding import Duration, decode, raw, seconds
from ._faces import AsyncFace, BlockingFace, Scoped, iteration, operation
from ._presence import Presence
from ._request import Request
from .errors import CurfewError
from .messages import Output, ProcessInfo

# How long one request waits, in seconds.
LONG_POLL = 30


class ProcessCalls(Scoped):
    def __init__(self, which: tuple[Presence, str]) -> None:
        self._presence, self.id = which

    @operation
    async def info(self) -> ProcessInfo:
        return decode(ProcessInfo, await self._call("GET"))

    @operation
    async def wait(self, timeout: Duration | None = None) -> ProcessInfo:
        """Returns once it has exited. After `timeout` it returns too, with the state "running"."""
        until = math.inf if timeout is None else time.monotonic() + seconds(timeout)
        while True:
            found = decode(ProcessInfo, await self._wait(until))
            if found.state == "exited" or time.monotonic() >= until:
                return found

    @iteration
    async def output(self, after: int | None = None, *, follow: bool = True
                     ) -> AsyncIterator[Output]:
        """From the oldest that is kept, or from an earlier piece's `next`. With `follow` it goes
        on until the process has exited, through an outage of any length."""
        position = after or 0
        while True:
            query = {"after": position}
            page = await (self._wait(math.inf, "output", query=query) if follow
                          else self._call("GET", "output", query=query))
            dropped = page["dropped_bytes"]
            position += dropped
            for chunk in page["chunks"]:
                data = base64.b64decode(chunk["data"])
                position += len(data)
                yield Output(chunk["stream"], data, position, dropped)
                dropped = 0
            if page["exited"] or not follow:
                return

    @operation
    async def write(self, content: bytes | str = b"", *, close: bool = False) -> None:
        """Writes to its input, at most once. `close` then ends that."""
        await self._call("POST", "input", content=raw(content), query={"close": close},
                         repeatable=False, takes=None)

    @operation
    async def signal(self, name: str | Signals = "TERM") -> None:
        """To its process group. "KILL" goes to all that it has started."""
        if isinstance(name, Signals):
            name = name.name.removeprefix("SIG")
        await self._call("POST", "signal", body={"signal": name}, repeatable=name == "KILL")

    @operation
    async def resize(self, cols: int, rows: int) -> None:
        await self._call("POST", "resize", body={"cols": cols, "rows": rows})

    async def _wait(self, until: float, *segments: str, **options: Any) -> Any:
        with self._presence.noting_operation():
            return await self._call("GET", *segments, until=until, longest_wait=LONG_POLL,
                                    **options)

    async def _call(self, method: str, *segments: str, **options: Any) -> Any:
        return await self._presence.act(
            Request(method, self._presence.path("processes", self.id, *segments), **options))

    async def _end_block(self, raised: type[BaseException] | None) -> None:
        with suppress(CurfewError):
            await self._presence.transport.runtime.finish(
                self._call("POST", "signal", body={"signal": "KILL"}))


class Process(ProcessCalls, BlockingFace):
    """It lives on without this object, unless a `with` block kills it at its end."""


class AsyncProcess(ProcessCalls, AsyncFace):
    """A `Process` for asyncio."""
