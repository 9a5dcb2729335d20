"""The leases and sessions that a client keeps alive in one process."""

import math
import time
from typing import Protocol

from .errors import CurfewError


class Holding(Protocol):
    async def give_up(self, patience: float) -> None: ...


class Remnant(Protocol):
    """A lease that is no longer renewed, but that the daemon may still hold."""

    @property
    def ttl(self) -> float: ...

    async def give_back(self, patience: float) -> None: ...


class Holdings:
    """Each adds itself, and removes itself once it is no longer kept. Safe for any thread."""

    def __init__(self) -> None:
        self.leases: set[Holding] = set()
        self.sessions: set[Holding] = set()
        # With the instant at which each can be forgotten.
        self._remnants: dict[Remnant, float] = {}

    def remember(self, remnant: Remnant) -> None:
        self._remnants[remnant] = math.inf

    def forget(self, remnant: Remnant) -> None:
        self._remnants.pop(remnant, None)

    def note_grant(self, now: float) -> None:
        """A TTL pauses in an outage, so a remnant's counts from a sign that the daemon serves."""
        for remnant, over in self._remnants.copy().items():
            if now >= over:
                self.forget(remnant)
            elif over == math.inf:
                self._remnants[remnant] = now + remnant.ttl

    async def give_up(self, patience: float) -> None:
        """Tries each, with one patience for all, and then raises the first failure."""
        gives_up = time.monotonic() + patience
        failures = []
        # Leases first, since one that ended with its session would count as lost.
        for step in [*(lease.give_up for lease in self.leases.copy()),
                     *(remnant.give_back for remnant in self._remnants.copy()),
                     *(session.give_up for session in self.sessions.copy())]:
            try:
                await step(max(gives_up - time.monotonic(), 0))
            except CurfewError as error:
                failures.append(error)
        if failures:
            raise failures[0]
