"""Runs the rules on the caller's thread, and keepers on threads of their own.

A rule is suspended only when a signal's handler raises in one of its waits. It then yields that
exception, and whoever runs it either throws it back in or has another thread finish the rule.
"""

import selectors
import socket
import sys
import threading
import time
import types
from collections.abc import AsyncIterator, Awaitable, Callable, Generator, Iterator, Sequence
from contextlib import suppress
from typing import TypeVar, cast

from ._runtime import LINGER, Address, Work
from .errors import CurfewError

T = TypeVar("T")

# Unlike epoll, these open no descriptor that a child could share.
Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)
# poll() counts milliseconds in 32 bits.
LONGEST_POLL = 2_000_000


def run(work: Work[T]) -> T:
    try:
        interrupt = work.send(None)
        while isinstance(interrupt, BaseException):
            interrupt = work.throw(interrupt)
    except StopIteration as end:
        return cast(T, end.value)
    raise RuntimeError("a rule has awaited something other than its runtime")


@types.coroutine
def _interruptibly(wait: Callable[[], T]) -> Generator[BaseException, None, T]:
    while True:
        try:
            return wait()
        except BaseException as error:
            interrupt = error
        yield interrupt


def iterate(source: AsyncIterator[T]) -> Iterator[T]:
    # An event loop on this thread would adopt the generator at its first step, and end it at exit.
    hooks = sys.get_asyncgen_hooks()
    sys.set_asyncgen_hooks(None, None)
    try:
        step = anext(source)
    finally:
        sys.set_asyncgen_hooks(*hooks)
    while True:
        try:
            value = run(cast(Work[T], step))
        except StopAsyncIteration:
            return
        yield value
        step = anext(source)


class ThreadLock:
    def __init__(self) -> None:
        self._lock = threading.Lock()

    async def __aenter__(self) -> None:
        self._lock.acquire()

    async def __aexit__(self, *_: object) -> None:
        self._lock.release()


class ThreadKeeper:
    def __init__(self, name: str) -> None:
        self._name = name
        self._stopped = threading.Event()

    def start(self, work: Work[None]) -> None:
        threading.Thread(target=run, args=[work], name=self._name, daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    async def pause(self, seconds: float) -> bool:
        return not self._stopped.wait(seconds)


class BlockingRuntime:
    def flag(self) -> threading.Event:
        return threading.Event()

    def lock(self) -> ThreadLock:
        return ThreadLock()

    def keeper(self, name: str) -> ThreadKeeper:
        return ThreadKeeper(name)

    async def sleep(self, seconds: float) -> None:
        await _interruptibly(lambda: time.sleep(seconds))

    async def resolve(self, host: str, port: int, timeout: float | None) -> Sequence[Address]:
        return socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)

    async def ready(self, sock: socket.socket, timeout: float | None, *, read: bool = False,
                    write: bool = False) -> bool:
        with Selector() as selector:
            selector.register(sock, read * selectors.EVENT_READ | write * selectors.EVENT_WRITE)
            limit = timeout and min(timeout, LONGEST_POLL)
            return bool(await _interruptibly(lambda: selector.select(limit)))

    async def finish(self, work: Work[T],
                     if_cancelled: Callable[[Awaitable[T]], Work[None]] | None = None) -> T:
        async def rest() -> T:
            return run(work)

        try:
            interrupt = work.send(None)
        except StopIteration as end:
            return cast(T, end.value)
        await self.clean_up(if_cancelled(rest()) if if_cancelled else rest())
        raise interrupt

    async def clean_up(self, work: Work[object], linger: float = LINGER) -> None:
        def quietly() -> None:
            with suppress(CurfewError):
                run(work)

        thread = threading.Thread(target=quietly, name="curfew clean-up", daemon=True)
        thread.start()
        thread.join(linger)
