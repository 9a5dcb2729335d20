"""What has happened in a sandbox, and what sandboxes have used."""

from collections.abc import AsyncIterator, Mapping, Sequence
from datetime import datetime, timezone
from typing import Any, Literal

from ._encoding import decode
from ._faces import iteration, operation
from ._presence import Presence
from ._request import Request
from ._transport import Transport
from .messages import HistoryEntry, Sample, Usage

EntryType = Literal["command", "file", "port", "egress", "snapshot", "sandbox"]


def _between(start: datetime | None, end: datetime | None) -> dict[str, object]:
    return {name: at and at.astimezone(timezone.utc).isoformat()
            for name, at in (("start", start), ("end", end))}


class HistoryCalls:
    """These also work once the session has ended."""

    _presence: Presence

    @iteration
    async def history(self, type: EntryType | None = None) -> AsyncIterator[HistoryEntry]:
        """Oldest first."""
        async for one in self._listed("history", "entries", {"type": type}):
            yield decode(HistoryEntry, one)

    @operation
    async def metrics(self, start: datetime | None = None, end: datetime | None = None
                      ) -> Sequence[Sample]:
        """Samples of its CPU, memory and disk, oldest first."""
        return [decode(Sample, one)
                async for one in self._listed("metrics", "samples", _between(start, end))]

    async def _listed(self, route: str, field: str, query: Mapping[str, object]
                      ) -> AsyncIterator[Any]:
        cursor = None
        while True:
            page = await self._presence.call(
                Request("GET", self._presence.path(route), query={**query, "cursor": cursor}))
            for one in page[field]:
                yield one
            if (cursor := page["next_cursor"]) is None:
                return


class UsageCalls:
    _transport: Transport

    @operation
    async def usage(self, start: datetime | None = None, end: datetime | None = None, *,
                    by: Literal["tenant", "agent", "policy", "day"] = "tenant",
                    tenant: str | None = None) -> Sequence[Usage]:
        """In whole hours. It takes a tenant's token or an admin's."""
        return [decode(Usage, one) for one in await self._transport.collect(
            "usage", {**_between(start, end), "by": by, "tenant": tenant})]
