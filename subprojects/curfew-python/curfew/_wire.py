"""Bytes to and from one socket, with or without TLS."""

import errno
import os
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from . import _fork
from ._runtime import Address, Runtime

T = TypeVar("T")

PIECE = 256 << 10
WOULD_BLOCK = BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError


class Wire:
    """For one caller at a time. Fails with `OSError`, also if nothing moves for `timeout`."""

    def __init__(self, runtime: Runtime, sock: socket.socket, timeout: float | None) -> None:
        self.timeout = timeout
        #: What has arrived and has not been taken.
        self.received = bytearray()
        self._runtime, self._sock = runtime, sock
        self._process = _fork.this_process()
        _fork.disown_in_children(self)

    def __del__(self) -> None:
        self.disown()

    @classmethod
    async def open(cls, runtime: Runtime, address: Address, timeout: float,
                   tls: ssl.SSLContext | None, host: str) -> "Wire":
        family, kind, protocol, _, peer = address
        # So that no child inherits a socket that it does not know to close.
        with _fork.barrier.get():
            wire = cls(runtime, socket.socket(family, kind, protocol), timeout)
        try:
            await wire._connect(peer)
            if tls:
                await wire._secure(tls, host)
        except BaseException:
            wire.close()
            raise
        return wire

    async def send(self, content: bytes, is_last: bool = True) -> bool:
        """False if the peer has answered or closed before it took all, as it may to refuse."""
        rest = memoryview(content)
        while rest:
            try:
                rest = rest[self._sock.send(rest[:PIECE]):]
            except WOULD_BLOCK:
                if not self.is_quiet():
                    return False
                await self._ready(read=True, write=True)
            except (ConnectionError, ssl.SSLError):
                return False
        # Which also gives other tasks their turn, however quickly the answer comes.
        await self._ready(read=is_last, write=not is_last)
        return True

    async def receive(self) -> bool:
        """Adds to `received`. False once the peer has closed."""
        piece = await self._when_ready(lambda: self._sock.recv(PIECE))
        self.received += piece
        return bool(piece)

    def is_quiet(self) -> bool:
        """Whether the peer has neither sent more nor closed."""
        try:
            self.received += self._sock.recv(4096)
        except OSError as error:
            return isinstance(error, WOULD_BLOCK) and not self.received
        return False

    def close(self) -> None:
        # The peer must see the end even if a child still has a copy of the descriptor.
        if self._process == _fork.this_process():
            with suppress(OSError):
                self._sock.shutdown(socket.SHUT_RDWR)
        self.disown()

    def disown(self) -> None:
        """Closes this process's descriptor, and sends nothing."""
        self._sock.close()

    async def _connect(self, peer: Address) -> None:
        self._sock.setblocking(False)
        self._sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # So that a long wait notices a machine that is gone.
        self._sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name in "TCP_KEEPIDLE", "TCP_KEEPINTVL", "TCP_KEEPCNT":
            if hasattr(socket, name):
                self._sock.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), 3)
        failure = self._sock.connect_ex(peer)
        if failure in (errno.EINPROGRESS, errno.EWOULDBLOCK):
            await self._ready(write=True)
            failure = self._sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
        if failure:
            raise OSError(failure, os.strerror(failure))

    async def _secure(self, context: ssl.SSLContext, host: str) -> None:
        # A fork amid these would leave the child with OpenSSL's own locks held.
        with _fork.barrier.get():
            self._sock = secured = context.wrap_socket(self._sock, server_hostname=host,
                                                       do_handshake_on_connect=False)

        def shake_hands() -> None:
            with _fork.barrier.get():
                secured.do_handshake()

        await self._when_ready(shake_hands)

    async def _when_ready(self, step: Callable[[], T]) -> T:
        while True:
            try:
                return step()
            except WOULD_BLOCK as error:
                write = isinstance(error, ssl.SSLWantWriteError)
            await self._ready(read=not write, write=write)

    async def _ready(self, *, read: bool = False, write: bool = False) -> None:
        if not await self._runtime.ready(self._sock, self.timeout, read=read, write=write):
            raise TimeoutError("timed out")
