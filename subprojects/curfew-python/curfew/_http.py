"""One HTTP/1.1 exchange over a wire. The standard library has none that can be awaited."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ._streaming import FileContent
from ._wire import Wire

LONGEST_LINE = 64 << 10
MOST_HEADERS = 200


class NotHttp(OSError):
    """The answer is cut short or malformed."""


@dataclass(frozen=True)
class Response:
    status: int
    #: By their names in lower case.
    headers: Mapping[str, str]
    body: bytes
    #: Whether the wire can take another request.
    keeps_open: bool


async def exchange(wire: Wire, method: str, target: str, headers: Mapping[str, str],
                   body: bytes | FileContent | None,
                   take: Callable[[bytes], None] | None = None) -> Response:
    """The body of a success goes to `take`, if there is that."""
    lines = [f"{method} {target} HTTP/1.1", *map(": ".join, headers.items())]
    if body is not None or method in ("POST", "PUT"):
        lines.append(f"Content-Length: {len(body or b'')}")
    sent_all = await _send(wire, "\r\n".join([*lines, "", ""]).encode(), body or b"")
    status = 100
    while status < 200:
        if not (start := re.match(r"HTTP/1\.(\d) +(\d{3})\b", await _line(wire))):
            raise NotHttp("the answer is not HTTP")
        status, answered = int(start[2]), await _headers(wire)
        closes = start[1] == "0" or "close" in answered.get("connection", "").lower()
    pieces: list[bytes] = []
    keep = take if take and status // 100 == 2 else pieces.append
    if status in (204, 304):
        pass
    elif "chunked" in answered.get("transfer-encoding", "").lower():
        await _chunks(wire, keep)
    elif "content-length" in answered:
        keep(await _exactly(wire, _size(answered["content-length"], 10)))
    else:
        closes = True
        while wire.received or await wire.receive():
            keep(await _exactly(wire, len(wire.received)))
    return Response(status, answered, b"".join(pieces), sent_all and not closes)


async def _send(wire: Wire, header: bytes, body: bytes | FileContent) -> bool:
    if isinstance(body, bytes):
        return await wire.send(header + body)
    for piece in body:
        if not await wire.send(header + piece, is_last=False):
            return False
        header = b""
    return await wire.send(header)


async def _headers(wire: Wire) -> dict[str, str]:
    headers: dict[str, str] = {}
    for _ in range(MOST_HEADERS):
        if not (line := await _line(wire)):
            return headers
        name, _colon, value = line.partition(":")
        headers[name.lower()] = value.strip()
    raise NotHttp("the answer has too many headers")


async def _chunks(wire: Wire, keep: Callable[[bytes], None]) -> None:
    while size := _size((await _line(wire)).partition(";")[0], 16):
        keep(await _exactly(wire, size))
        await _line(wire)
    await _headers(wire)


def _size(text: str, base: int) -> int:
    if not re.fullmatch(r"[0-9a-fA-F]{1,16} *" if base == 16 else r"[0-9]{1,19}", text):
        raise NotHttp(f"the answer has the size {text[:20]!r}")
    return int(text, base)


async def _line(wire: Wire) -> str:
    while (end := wire.received.find(b"\n")) < 0:
        if len(wire.received) > LONGEST_LINE:
            raise NotHttp("the answer is not HTTP")
        await _more(wire)
    return (await _exactly(wire, end + 1)).decode("latin-1").rstrip("\r\n")


async def _exactly(wire: Wire, size: int) -> bytes:
    while len(wire.received) < size:
        await _more(wire)
    taken = bytes(wire.received[:size])
    del wire.received[:size]
    return taken


async def _more(wire: Wire) -> None:
    if not await wire.receive():
        raise NotHttp("the connection was closed before the whole answer came")
