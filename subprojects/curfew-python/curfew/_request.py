"""What to ask of the daemon, how long to keep at it, and how far it has got."""

import math
import time
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, BinaryIO
from urllib.parse import quote, urlencode

from ._encoding import encode
from ._fork import Process, this_process
from ._streaming import FileContent, blaming_the_file


def path(*segments: str) -> str:
    return "/v1/" + "/".join(quote(segment, safe="") for segment in segments)


@dataclass
class Request:
    """Good for one call. Times are in seconds, and instants are on the monotonic clock."""

    method: str
    path: str
    #: Sent as JSON.
    body: Any = None
    _: KW_ONLY
    #: Sent as it is, in place of a body.
    content: bytes | FileContent | None = None
    #: Gets the body of a success as it comes.
    into: BinaryIO | None = None
    query: Mapping[str, object] = field(default_factory=dict)
    #: If not, it is sent again only when it is known to have had no effect.
    repeatable: bool = True
    #: How long its work may take, on top of the timeout. None is for ever.
    takes: float | None = 0
    #: The end of the caller's own wait, which then replaces the patience. It may be infinite.
    until: float | None = None
    #: How much of that wait one try may pass to the daemon, as `wait_ms`.
    longest_wait: float = 0
    #: Until then, a try that the daemon has held for a while gives it its whole patience back.
    rejoins_until: float = -math.inf
    #: These replace the client's.
    timeout: float | None = None
    patience: float | None = None

    #: When the latest try began.
    sent: float = field(default=0, init=False)
    #: Whether a try may have taken effect.
    in_doubt: bool = field(default=False, init=False)
    #: Set when the caller has gone. It is then repeated only to clear a doubt.
    abandoned: bool = field(default=False, init=False)
    process: Process = field(default_factory=this_process, init=False)

    def __post_init__(self) -> None:
        # Once, since the body may hold an iterator.
        if self.body is not None:
            self.content = encode(self.body)

    def left(self) -> float:
        """Of the caller's wait."""
        return math.inf if self.until is None else max(self.until - time.monotonic(), 0)

    def take(self, piece: bytes) -> None:
        """For `into`, to which another try would give the same bytes again."""
        assert self.into is not None
        self.repeatable = False
        with blaming_the_file():
            self.into.write(piece)

    def render(self, wait: float) -> tuple[str, bytes | FileContent | None]:
        """The target and the content of a try that the daemon may hold for `wait`."""
        query, content = dict(self.query), self.content
        if wait_ms := math.ceil(1000 * wait):
            if self.body is None:
                query["wait_ms"] = wait_ms
            else:
                content = encode({**self.body, "wait_ms": wait_ms})
        given = {name: str(value).lower() if isinstance(value, bool) else value
                 for name, value in query.items() if value is not None}
        return self.path + (f"?{urlencode(given)}" if given else ""), content
