"""All that the rules need of the world.

The rules are coroutines that await nothing but a `Runtime`. The one in `_asyncio` suspends them.
The one in `_blocking` blocks instead, so the same coroutines run to their end without a loop.
"""

import socket
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Any, Protocol, TypeVar

T = TypeVar("T")
Work = Coroutine[Any, Any, T]
#: A row of `socket.getaddrinfo`.
Address = tuple[Any, ...]

# How long an interrupted caller stays for the clean-up, in seconds. That goes on without it.
LINGER = 1


class Flag(Protocol):
    """A `threading.Event` or an `asyncio.Event`."""

    def set(self) -> None: ...

    def is_set(self) -> bool: ...


def inherit_flag(flag: Flag) -> None:
    """Drops the lock and the waiters that it had at a fork. In place, since callers refer to it."""
    was_set = flag.is_set()
    type(flag).__init__(flag)
    if was_set:
        flag.set()


class Keeper(Protocol):
    """The thread or task that keeps a session or a lease alive."""

    def start(self, work: Work[None]) -> None: ...

    def stop(self) -> None: ...

    async def pause(self, seconds: float) -> bool:
        """Whether to go on."""


class Runtime(Protocol):
    def flag(self) -> Flag: ...

    def lock(self) -> AbstractAsyncContextManager[Any]: ...

    def keeper(self, name: str) -> Keeper: ...

    async def sleep(self, seconds: float) -> None: ...

    async def resolve(self, host: str, port: int, timeout: float | None) -> Sequence[Address]:
        """A look-up that blocks cannot be cut short, and has the resolver's timeout instead."""

    async def ready(self, sock: socket.socket, timeout: float | None, *, read: bool = False,
                    write: bool = False) -> bool:
        """False if the timeout came first."""

    async def finish(self, work: Work[T],
                     if_cancelled: Callable[[Awaitable[T]], Work[None]] | None = None) -> T:
        """Runs `work` to its end even if the caller is cancelled or interrupted. `if_cancelled` is
        then given the result to come, as a clean-up."""

    async def clean_up(self, work: Work[object], linger: float = LINGER) -> None:
        """Runs `work` in the background, and waits for it for at most `linger`. A refusal is
        dropped, since whatever was to be given back also expires."""
