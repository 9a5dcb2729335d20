import json
from collections.abc import Mapping, Sequence
from typing import BinaryIO

from ._encoding import Duration, decode, milliseconds
from ._faces import operation
from ._request import Request, path
from ._streaming import content_of
from ._transport import Transport
from .messages import Snapshot


class Snapshots:
    """A `snapshot` is an id or a name. An admin gives the `tenant` of a name."""

    _transport: Transport

    @operation
    async def snapshots(self, *, session_id: str | None = None, name: str | None = None,
                        tenant: str | None = None) -> Sequence[Snapshot]:
        """Newest first. A `name` without a tag also finds those with one."""
        return [decode(Snapshot, one) for one in await self._transport.collect(
            "snapshots", {"session_id": session_id, "name": name, "tenant": tenant})]

    @operation
    async def snapshot(self, snapshot: str, *, tenant: str | None = None) -> Snapshot:
        return decode(Snapshot, await self._transport.call(
            Request("GET", path("snapshots", snapshot), query={"tenant": tenant}, takes=None)))

    @operation
    async def delete_snapshot(self, snapshot: str, *, tenant: str | None = None) -> None:
        await self._transport.call(Request("DELETE", path("snapshots", snapshot),
                                           query={"tenant": tenant}, repeatable=False, takes=None))

    @operation
    async def export_snapshot(self, snapshot: str, into: BinaryIO, *,
                              tenant: str | None = None) -> None:
        """Writes its root file system, as a tar archive."""
        await self._transport.fetch(Request("GET", path("snapshots", snapshot, "archive"),
                                            query={"tenant": tenant}, into=into, takes=None))

    @operation
    async def import_snapshot(self, archive: bytes | BinaryIO, *, name: str | None = None,
                              policy: str | None = None, engine: str | None = None,
                              ttl: Duration | None = None, user: str | None = None,
                              cwd: str | None = None, image_env: Mapping[str, str] | None = None,
                              start: Sequence[str] = (), tenant: str | None = None) -> Snapshot:
        """Takes a root file system, as a tar archive."""
        return decode(Snapshot, await self._transport.call(Request(
            "PUT", path("snapshots"), content=content_of(archive), repeatable=False, takes=None,
            query={"name": name, "policy": policy, "engine": engine, "ttl_ms": milliseconds(ttl),
                   "user": user, "cwd": cwd, "start": json.dumps(list(start)), "tenant": tenant,
                   **{f"image_env.{key}": value for key, value in (image_env or {}).items()}})))
