from collections.abc import Iterable
from typing import Any

from ._encoding import decode
from ._faces import operation
from ._request import path
from .messages import Filter, Results


class Queries:
    """What a client and a session can both ask. A session's queries count as its activity, and are
    shaped by its signals."""

    @operation
    async def search(self, text: str | None = None, *, vector: Iterable[float] | None = None,
                     user_id: str | None = None, filter: Filter | None = None,
                     limit: int | None = None, max_per_creator: int | None = None,
                     tenant: str | None = None) -> Results:
        """Ranks items by text, by a vector or by both."""
        return decode(Results, await self._query(path("search"), {
            "text": text, "vector": vector, "user_id": user_id, "filter": filter, "limit": limit,
            "max_per_creator": max_per_creator, "tenant": tenant}))

    @operation
    async def retrieve(self, profile: str, *, user_id: str | None = None,
                       similar_to: str | None = None, filter: Filter | None = None,
                       limit: int | None = None, tenant: str | None = None) -> Results:
        """Ranks items by a profile, such as "trending"."""
        return decode(Results, await self._query(path("retrieve"), {
            "profile": profile, "user_id": user_id, "similar_to": similar_to, "filter": filter,
            "limit": limit, "tenant": tenant}))

    async def _query(self, route: str, fields: dict[str, object]) -> Any:
        raise NotImplementedError
