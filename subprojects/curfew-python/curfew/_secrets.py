from collections.abc import Sequence

from ._encoding import Duration, decode, milliseconds
from ._faces import operation
from ._request import Request, path
from ._transport import Transport
from .messages import Secret


class Secrets:
    """These take a tenant's token. An admin gives the `tenant`."""

    _transport: Transport

    @operation
    async def put_secret(self, name: str, value: str, *, hosts: Sequence[str],
                         ttl: Duration | None = None, tenant: str | None = None) -> None:
        """Stores a value that the gateway puts into a sandbox's requests to these hosts."""
        await self._transport.call(Request(
            "PUT", path("secrets", name), {"value": value, "hosts": hosts,
                                           "ttl_ms": milliseconds(ttl), "tenant": tenant}))

    @operation
    async def secrets(self, *, tenant: str | None = None) -> Sequence[Secret]:
        """Without their values."""
        return [decode(Secret, one)
                for one in await self._transport.collect("secrets", {"tenant": tenant})]

    @operation
    async def delete_secret(self, name: str, *, tenant: str | None = None) -> None:
        await self._transport.call(Request("DELETE", path("secrets", name),
                                           query={"tenant": tenant}, repeatable=False, takes=None))
