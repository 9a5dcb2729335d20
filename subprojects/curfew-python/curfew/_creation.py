"""Creating a session, and making sure that a create that is given up leaves none."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from ._claim import LONGEST_WAIT
from ._fork import this_process
from ._request import Request, path
from ._runtime import LINGER, Work
from ._transport import Transport
from .errors import CurfewError, NoCapacity, QuotaExceeded, TooManySessions


async def create(transport: Transport, route: str, wish: Mapping[str, object], wait: float,
                 give_back: Callable[[Any], Work[None]] | None) -> Any:
    """All tries have the wish's nonce, so they get the same sessions. If the caller is cancelled,
    what has been made is passed to `give_back`."""
    async def undo(created: Any) -> None:
        if give_back:
            await give_back(created)

    async def withdraw() -> None:
        """Its turn may have crossed the hang-up, and only a repeat learns its id."""
        await undo(await transport.call(Request("POST", route, wish)))

    if not wait:
        return await transport.take(Request("POST", route, wish), undo)
    until = time.monotonic() + wait
    if not transport.has_answered:
        # Or the create would be the first try, which does not wait.
        await transport.call(Request("GET", path("status"), until=until))
    while True:
        request = Request("POST", route, wish, until=until, longest_wait=LONGEST_WAIT)
        try:
            return await transport.call(request)
        except (NoCapacity, QuotaExceeded, TooManySessions) as error:
            if error.retry_after is None or not request.left():
                raise
        except GeneratorExit:
            raise
        except BaseException as error:
            if give_back and request.in_doubt and request.process == this_process():
                await transport.runtime.clean_up(
                    withdraw(), 0 if isinstance(error, CurfewError) else LINGER)
            raise
