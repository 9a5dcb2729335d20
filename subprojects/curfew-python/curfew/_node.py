"""HTTP to one daemon, over connections that are kept for the next request."""

import http.client
import json
import selectors
import socket
import ssl
from collections.abc import Mapping
from urllib.parse import urlsplit

from .errors import CurfewError, Unreachable

MAX_IDLE_CONNECTIONS = 16
# A machine that is gone does not refuse, and must leave time for the others.
CONNECT_TIMEOUT = 2


class Node:
    """Safe for any thread."""

    def __init__(self, url: str, ca: str | None) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self._parts = urlsplit(self.url)
        if self._parts.scheme not in ("http", "https") or not self._parts.hostname:
            raise ValueError(f"{url!r} is not a URL such as http://127.0.0.1:7411")
        self._port = self._parts.port
        self.is_secure = self._parts.scheme == "https"
        self._tls = ssl.create_default_context(cafile=ca) if self.is_secure else None
        self._idle: list[http.client.HTTPConnection] = []

    def send(self, method: str, target: str, body: bytes | None, headers: Mapping[str, str],
             timeout: float | None) -> bytes:
        """Returns the body of a success, and raises any other answer."""
        connection = self._take_idle() or self._connect(timeout)
        try:
            connection.sock.settimeout(timeout)
            response = _exchange(connection, method, self._parts.path + target, body, headers)
            content = response.read()
        except BaseException as error:
            # Also for an interrupt: the daemon then stops the wait or the command.
            connection.close()
            if isinstance(error, (OSError, http.client.HTTPException)):
                raise self._unreachable(error, outcome="unknown") from error
            raise
        if response.will_close or len(self._idle) >= MAX_IDLE_CONNECTIONS:
            connection.close()
        else:
            self._idle.append(connection)
        if response.status // 100 == 2:
            return content
        if response.headers.get_content_type() == "application/problem+json":
            raise CurfewError.of(json.loads(content))
        raise self._unreachable(f"something else answered, with HTTP {response.status}", "unknown")

    def close(self) -> None:
        while connection := self._take_idle():
            connection.close()

    def _take_idle(self) -> http.client.HTTPConnection | None:
        while True:
            try:
                connection = self._idle.pop()
            except IndexError:
                return None
            # One that the daemon has closed would leave the next request in doubt.
            with selectors.DefaultSelector() as selector:
                selector.register(connection.sock, selectors.EVENT_READ)
                if not selector.select(0):
                    return connection
            connection.close()

    def _connect(self, timeout: float | None) -> http.client.HTTPConnection:
        host, wait = str(self._parts.hostname), min(timeout or CONNECT_TIMEOUT, CONNECT_TIMEOUT)
        connection = (http.client.HTTPSConnection(host, self._port or 443, timeout=wait,
                                                  context=self._tls) if self._tls
                      else http.client.HTTPConnection(host, self._port or 80, timeout=wait))
        try:
            connection.connect()
        except OSError as error:
            connection.close()
            raise self._unreachable(error) from error
        # So that a long wait notices a machine that is gone.
        connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name in "TCP_KEEPIDLE", "TCP_KEEPINTVL", "TCP_KEEPCNT":
            if hasattr(socket, name):
                connection.sock.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), 3)
        return connection

    def _unreachable(self, cause: object, outcome: str | None = None) -> Unreachable:
        return Unreachable({"code": "unreachable", "outcome": outcome,
                            "detail": f"cannot reach the daemon at {self.url}: {cause}"})


def _exchange(connection: http.client.HTTPConnection, method: str, target: str,
              body: bytes | None, headers: Mapping[str, str]) -> http.client.HTTPResponse:
    try:
        connection.request(method, target, body, headers)
    except (BrokenPipeError, ConnectionResetError):
        pass  # The daemon may have said why before it closed.
    return connection.getresponse()
