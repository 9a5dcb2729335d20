from collections.abc import Iterable, Sequence
from typing import Literal

from ._encoding import Duration, decode, milliseconds
from ._faces import operation
from ._request import Request, path
from ._transport import Transport
from .messages import Key, Tenant


class Tenants:
    """Tenants and their keys. A tenant's token reaches only its own."""

    _transport: Transport

    @operation
    async def tenants(self) -> Sequence[Tenant]:
        return [decode(Tenant, one) for one in await self._transport.collect("tenants", {})]

    @operation
    async def create_key(self, role: Literal["agent", "tenant", "admin"] = "agent", *,
                         tenant: str | None = None, agent_id: str | None = None,
                         policies: Iterable[str] = (), resource_kinds: Iterable[str] = (),
                         name: str | None = None, ttl: Duration | None = None) -> Key:
        """Only this result has the key's `token`."""
        return decode(Key, await self._transport.call(Request("POST", path("keys"), {
            "role": role, "tenant": tenant, "agent_id": agent_id, "policies": policies,
            "resource_kinds": resource_kinds, "name": name, "ttl_ms": milliseconds(ttl)},
            repeatable=False)))

    @operation
    async def keys(self, *, tenant: str | None = None) -> Sequence[Key]:
        return [decode(Key, one)
                for one in await self._transport.collect("keys", {"tenant": tenant})]

    @operation
    async def revoke_key(self, id: str) -> None:
        await self._transport.call(Request("DELETE", path("keys", id), repeatable=False))
