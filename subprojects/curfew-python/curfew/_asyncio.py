"""Runs the rules on the caller's event loop, and keepers as tasks.

A socket is known to a loop only while it is awaited, so a client can outlive its loop.
"""

import asyncio
import socket
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from ._runtime import LINGER, Address, Work
from .errors import CurfewError

T = TypeVar("T")

# A loop refers to its tasks only weakly.
_tasks: "set[asyncio.Task[Any]]" = set()


def _kept(task: "asyncio.Task[T]") -> "asyncio.Task[T]":
    _tasks.add(task)
    task.add_done_callback(_tasks.discard)
    return task


class StubbornTask(asyncio.Task[T]):
    """Takes its time over a cancellation. `asyncio.run` cancels every task at its end, and would
    otherwise cut short the giving back of what the others held."""

    def cancel(self, msg: Any = None) -> bool:
        if not self.done():
            self.get_loop().call_later(LINGER, super().cancel, msg)
        return not self.done()


class TaskKeeper:
    def __init__(self, name: str) -> None:
        self._name = name
        self._task: "asyncio.Task[None] | None" = None

    def start(self, work: Work[None]) -> None:
        self._task = _kept(asyncio.create_task(work, name=self._name))

    def stop(self) -> None:
        if self._task and not self._task.get_loop().is_closed():
            self._task.cancel()

    async def pause(self, seconds: float) -> bool:
        await asyncio.sleep(seconds)
        return True


class AsyncioRuntime:
    def flag(self) -> asyncio.Event:
        return asyncio.Event()

    def lock(self) -> asyncio.Lock:
        return asyncio.Lock()

    def keeper(self, name: str) -> TaskKeeper:
        return TaskKeeper(name)

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def resolve(self, host: str, port: int, timeout: float | None) -> Sequence[Address]:
        # An address needs no look-up, and so no turn in a thread pool that may be full.
        with suppress(socket.gaierror):
            return socket.getaddrinfo(host, port, type=socket.SOCK_STREAM,
                                      flags=socket.AI_NUMERICHOST)
        look_up = asyncio.create_task(
            asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_STREAM))
        try:
            # Not wait_for, which before Python 3.12 can swallow a cancellation.
            await asyncio.wait([look_up], timeout=timeout)
        finally:
            unfinished = look_up.cancel()
        if unfinished:
            raise TimeoutError(f"the look-up of {host} timed out")
        return look_up.result()

    async def ready(self, sock: socket.socket, timeout: float | None, *, read: bool = False,
                    write: bool = False) -> bool:
        loop, descriptor = asyncio.get_running_loop(), sock.fileno()
        woken: asyncio.Future[bool] = loop.create_future()

        def wake(is_ready: bool) -> None:
            if not woken.done():
                woken.set_result(is_ready)

        if read:
            loop.add_reader(descriptor, wake, True)
        if write:
            loop.add_writer(descriptor, wake, True)
        timer = None if timeout is None else loop.call_later(timeout, wake, False)
        try:
            return await woken
        finally:
            if timer:
                timer.cancel()
            # It is closed in a forked child, whose loop shares its list of sockets with the parent.
            if sock.fileno() == descriptor:
                loop.remove_reader(descriptor)
                loop.remove_writer(descriptor)

    async def finish(self, work: Work[T],
                     if_cancelled: Callable[[Awaitable[T]], Work[None]] | None = None) -> T:
        task = _kept(StubbornTask(work, name="curfew request"))
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError:
            await self.clean_up((if_cancelled or _discard)(task))
            raise
        return task.result()

    async def clean_up(self, work: Work[object], linger: float = LINGER) -> None:
        task = _kept(StubbornTask(work, name="curfew clean-up"))
        task.add_done_callback(_drop_refusal)
        if linger:
            await asyncio.wait([task], timeout=linger)


async def _discard(result: Awaitable[object]) -> None:
    await result


def _drop_refusal(task: "asyncio.Task[object]") -> None:
    with suppress(CurfewError, asyncio.CancelledError):
        task.result()
