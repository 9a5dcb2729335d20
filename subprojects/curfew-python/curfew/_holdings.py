"""The leases and sessions that a client keeps alive in one process."""

import time
from typing import Protocol

from .errors import CurfewError


class Holding(Protocol):
    async def give_up(self, patience: float) -> None: ...


class Holdings:
    """Each adds itself, and removes itself once it is no longer kept. Safe for any thread."""

    def __init__(self) -> None:
        self.leases: set[Holding] = set()
        self.sessions: set[Holding] = set()

    async def give_up(self, patience: float) -> None:
        """Tries each, with one patience for all, and then raises the first failure."""
        gives_up = time.monotonic() + patience
        failures = []
        # Leases first, since one that ended with its session would count as lost.
        for holding in [*self.leases.copy(), *self.sessions.copy()]:
            try:
                await holding.give_up(max(gives_up - time.monotonic(), 0))
            except CurfewError as error:
                failures.append(error)
        if failures:
            raise failures[0]
