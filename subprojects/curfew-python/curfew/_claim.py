"""Waiting for a key, and making sure that a wait that is given up holds nothing."""

import math
import secrets
import time
from dataclasses import dataclass
from typing import Any

from ._encoding import milliseconds
from ._fork import this_process
from ._request import Request, path
from ._runtime import LINGER
from ._transport import Transport
from .errors import CurfewError, LeaseHeld, LeaseLost

# What the daemon allows one request, in seconds.
LONGEST_WAIT = 3600
# A TTL that is too short to confirm would have a waiter take and lose the key for ever.
MOST_GRANTS = 3
# In seconds. It covers the moment in which the daemon has not yet seen a waiter hang up.
WITHDRAWAL_WAIT = 0.05
# In seconds, for a key that a withdrawal finds free and so takes.
WITHDRAWAL_TTL = 2


@dataclass(frozen=True)
class Grant:
    key: str
    #: The body of a renewal or a release.
    proof: dict[str, object]
    fencing_token: int
    ttl: float
    #: On the monotonic clock, and no later than on the daemon's.
    lapses: float


class Claim:
    """One wish for a key. All of its requests have one nonce, so they get one lease."""

    def __init__(self, transport: Transport, key: str, namespace: str | None, owner: str,
                 session_id: str | None, ttl: float, tenant: str | None) -> None:
        self._transport, self._key, self._ttl = transport, key, ttl
        self._name: dict[str, object] = {"key": key, "namespace": namespace, "tenant": tenant}
        self._wish: dict[str, object] = {
            **self._name, "owner": owner, "session_id": session_id,
            "ttl_ms": milliseconds(ttl), "nonce": secrets.token_hex(16)}

    async def press(self, until: float) -> Grant:
        """Raises `LeaseHeld`, or why the daemon could not be asked, once `until` has passed."""
        grants = 0
        while True:
            request = Request("POST", path("leases", "acquire"), self._wish, until=until,
                              longest_wait=LONGEST_WAIT,
                              timeout=self._transport.overtime if until < math.inf else None)
            try:
                return await self._confirmed(request, await self._transport.call(request))
            except (LeaseHeld, LeaseLost) as error:
                grants += isinstance(error, LeaseLost)
                if not request.left() or grants == MOST_GRANTS:
                    raise
            except GeneratorExit:
                raise
            except BaseException as error:
                if request.in_doubt and request.process == this_process():
                    # After a refusal the caller's time is up, and the daemon is probably away.
                    await self._transport.runtime.clean_up(
                        self._withdraw(), 0 if isinstance(error, CurfewError) else LINGER)
                raise

    async def _confirmed(self, request: Request, answer: Any) -> Grant:
        proof = {**self._name, "lease_id": answer["lease_id"]}
        # The grant came at an unknown point of the wait, so only a renewal tells how long it lasts.
        if _lapses(request, answer) - time.monotonic() < self._ttl / 2:
            request = Request("POST", path("leases", "renew"), proof, until=request.until)
            answer = await self._transport.call(request)
        return Grant(self._key, proof, answer["fencing_token"], self._ttl, _lapses(request, answer))

    async def _withdraw(self) -> None:
        """The grant may have crossed the hang-up, and only a repeat learns its lease id."""
        wish = dict(self._wish, ttl_ms=milliseconds(min(self._ttl, WITHDRAWAL_TTL)),
                    wait_ms=milliseconds(WITHDRAWAL_WAIT))
        answer = await self._transport.call(Request("POST", path("leases", "acquire"), wish))
        await self._transport.call(Request("POST", path("leases", "release"),
                                           {**self._name, "lease_id": answer["lease_id"]}))


def _lapses(request: Request, answer: Any) -> float:
    return request.sent + float(answer["remaining_ms"]) / 1000
