"""HTTP to one daemon, over connections that are kept for the next request."""

import json
import ssl
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import quote, urlsplit

from ._fork import PerProcess
from ._http import Response, exchange
from ._request import Request
from ._runtime import Runtime
from ._streaming import LocalFailure
from ._wire import Wire
from .errors import CurfewError, Unreachable

MAX_IDLE_CONNECTIONS = 16
# A machine that is gone does not refuse, and must leave time for the others.
CONNECT_TIMEOUT = 2
# The statuses that mean the same from a proxy as from the daemon. Its 404, for one, does not.
PROXY_CODES = {401: "unauthorized", 403: "forbidden", 413: "too_large", 414: "too_large",
               431: "too_large"}


class Node:
    """Safe for any thread, and across a fork."""

    def __init__(self, runtime: Runtime, url: str, tls: Callable[[], ssl.SSLContext]) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        parts = urlsplit(self.url)
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise ValueError(f"{url!r} is not a URL such as http://127.0.0.1:7411")
        self.is_secure = parts.scheme == "https"
        self._host = parts.hostname.encode("idna").decode()
        self._port = parts.port or (443 if self.is_secure else 80)
        self._authority = ((f"[{self._host}]" if ":" in self._host else self._host)
                           + (f":{parts.port}" if parts.port else ""))
        self._prefix = quote(parts.path, safe="/%:@!$&'()*+,;=")
        self._runtime = runtime
        self._tls = tls() if self.is_secure else None
        self._idle: PerProcess[list[Wire]] = PerProcess(list)

    async def send(self, request: Request, wait: float, headers: Mapping[str, str],
                   timeout: float | None) -> bytes:
        """Tries once. Returns the body of a success, and raises any other answer."""
        target, content = request.render(wait)
        idle = self._idle.get()
        wire = _take_open(idle) or await self._connect(timeout)
        wire.timeout = timeout
        was_in_doubt, request.in_doubt = request.in_doubt, True
        try:
            response = await exchange(
                wire, request.method, self._prefix + target,
                {"Host": self._authority, "Accept-Encoding": "identity", **headers}, content,
                None if request.into is None else request.take)
        except BaseException as error:
            # Also for an interrupt or a cancellation: the daemon then stops the wait or command.
            wire.close()
            if isinstance(error, LocalFailure) and error.__cause__:
                raise error.__cause__ from None
            if isinstance(error, OSError):
                raise self.unreachable(error, outcome="unknown") from error
            raise
        if response.keeps_open and len(idle) < MAX_IDLE_CONNECTIONS:
            idle.append(wire)
        else:
            wire.close()
        if response.status // 100 == 2:
            return response.body
        refusal = _daemons_refusal(response) or self._proxys_refusal(response)
        request.in_doubt = was_in_doubt or refusal.in_doubt
        raise refusal

    def close(self) -> None:
        while wire := _take_open(self._idle.get()):
            wire.close()

    def unreachable(self, cause: object, **fields: Any) -> Unreachable:
        return Unreachable({"code": "unreachable", "outcome": None, **fields,
                            "detail": f"cannot reach the daemon at {self.url}: {cause}"})

    async def _connect(self, timeout: float | None) -> Wire:
        wait = min(timeout or CONNECT_TIMEOUT, CONNECT_TIMEOUT)
        try:
            *others, last = await self._runtime.resolve(self._host, self._port, timeout)
            for address in others:
                with suppress(OSError):
                    return await Wire.open(self._runtime, address, wait, self._tls, self._host)
            return await Wire.open(self._runtime, last, wait, self._tls, self._host)
        except OSError as error:
            raise self.unreachable(error) from error

    def _proxys_refusal(self, response: Response) -> CurfewError:
        status = response.status
        cause = f"something else answered, with HTTP {status}"
        if status in PROXY_CODES:
            return CurfewError.of({"code": PROXY_CODES[status], "status": status,
                                   "detail": f"in front of the daemon at {self.url}, {cause}"})
        wait = response.headers.get("retry-after", "")
        return self.unreachable(cause, status=status, outcome="unknown" if status >= 500 else None,
                                retry_after_ms=1000 * int(wait) if wait.isdecimal() else None)


def _daemons_refusal(response: Response) -> CurfewError | None:
    if response.headers.get("content-type", "").lower().startswith("application/problem+json"):
        # Gateways write problems too, but give them no code.
        with suppress(ValueError):
            problem = json.loads(response.body)
            if isinstance(problem, dict) and isinstance(problem.get("code"), str):
                return CurfewError.of(problem)
    return None


def _take_open(idle: list[Wire]) -> Wire | None:
    while True:
        try:
            wire = idle.pop()
        except IndexError:
            return None
        # One that the daemon has closed would leave the next request in doubt.
        if wire.is_quiet():
            return wire
        wire.close()
