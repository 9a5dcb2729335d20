from collections.abc import Iterable

from ._encoding import decode
from ._transport import Transport, path
from .messages import Filter, Results


class Queries:
    """What a client and a session can both ask. A session's queries count as its activity, and are
    shaped by its signals."""

    def __init__(self, transport: Transport, session_id: str | None = None) -> None:
        self._transport = transport
        self._session_id = session_id

    def search(self, text: str | None = None, *, vector: Iterable[float] | None = None,
               user_id: str | None = None, filter: Filter | None = None, limit: int | None = None,
               max_per_creator: int | None = None) -> Results:
        """Ranks items by text, by a vector or by both."""
        return self._query("search", text=text, vector=vector, user_id=user_id, filter=filter,
                           limit=limit, max_per_creator=max_per_creator)

    def retrieve(self, profile: str, *, user_id: str | None = None, similar_to: str | None = None,
                 filter: Filter | None = None, limit: int | None = None) -> Results:
        """Ranks items by a profile, such as "trending"."""
        return self._query("retrieve", profile=profile, user_id=user_id, similar_to=similar_to,
                           filter=filter, limit=limit)

    def _query(self, route: str, **fields: object) -> Results:
        fields["session_id"] = self._session_id
        return decode(Results, self._transport.call("POST", path(route), fields))
