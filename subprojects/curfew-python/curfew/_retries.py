"""Whether a request that has failed is tried again, and when."""

import random
import ssl

from ._request import Request
from .errors import CurfewError

ELSEWHERE = {"unreachable", "not_leader", "no_leader", "draining"}
LATER = {"rate_limited", "backpressure", "storage_full", "limit_reached"}
# A proxy's timeout for a request's arrival, and its rate limit.
PASSING_STATUSES = {408, 429}
# In seconds. Even a caller that does not wait should ride out one lost answer.
LEAST_PATIENCE = 1
# In seconds. A port that speaks something else hangs up sooner than this.
HELD = 1
# In seconds. A proxy finds out sooner than this that the daemon's machine is gone.
JOINED = 5
# How many hang-ups a caller with a wait takes from a port where nothing has ever answered.
HANG_UPS = 3


class Retries:
    """For one request. Instants are on the monotonic clock."""

    def __init__(self, request: Request, patience: float, now: float) -> None:
        self._request = request
        self._patience = patience if request.patience is None else request.patience
        self._gives_up = None if request.until is None else max(request.until, now + LEAST_PATIENCE)
        self._failures = 0
        self._seems_an_outage = False

    def pause_after(self, error: CurfewError, now: float, nodes: int,
                    has_answered: bool) -> float | None:
        """None to give up. `has_answered` is whether a daemon has ever answered this client."""
        request = self._request
        if error.in_doubt and not request.repeatable:
            return None
        if request.until is not None and now < request.until:
            self._note_wait(error, was_held=now - request.sent > HELD)
        if (request.sent + JOINED < now < request.rejoins_until
                and (error.in_doubt or error.code != "unreachable")):
            self._failures, self._gives_up = 0, None
        self._failures += 1
        if self._gives_up is None:
            self._gives_up = now + self._patience
        left = self._gives_up - now
        if error.code in LATER:
            pause = error.retry_after
            return pause if pause is not None and pause <= max(left, 0) else None
        if error.code in ELSEWHERE and self._failures < nodes:
            return 0
        if not _may_pass(error) or not (has_answered or self._url_may_be_right()):
            return None
        pause = error.retry_after or random.uniform(0.5, 1) * min(0.02 * self._failures, 0.5)
        if request.until is not None and left > 0:
            return min(pause, left)
        return pause if pause <= left else None

    def _note_wait(self, error: CurfewError, was_held: bool) -> None:
        if was_held and (error.in_doubt or error.code != "unreachable"):
            # The try got through, so this is a new outage, and every node deserves a try at once.
            self._failures = 0
            self._seems_an_outage = True
        elif "status" in error.problem:
            self._seems_an_outage = True

    def _url_may_be_right(self) -> bool:
        """A daemon that has never answered is more likely a wrong URL than a restart. A caller with
        a wait gives it the benefit of the doubt if a proxy, or something slow, is there."""
        request = self._request
        return self._seems_an_outage or (request.until is not None and request.in_doubt
                                         and self._failures <= HANG_UPS)


def _may_pass(error: CurfewError) -> bool:
    if error.code != "unreachable":
        return error.code in ELSEWHERE or error.in_doubt
    status = error.problem.get("status", 500)
    return ((status >= 500 or status in PASSING_STATUSES)
            and not isinstance(error.__cause__, ssl.SSLCertVerificationError))
