from collections.abc import Sequence
from typing import BinaryIO

from ._encoding import decode
from ._faces import operation
from ._request import Request, path
from ._streaming import content_of
from ._transport import Transport
from .messages import Image


class Images:
    """An engine's images. `engine` may be left out if the daemon has only one."""

    _transport: Transport

    @operation
    async def images(self, *, engine: str | None = None) -> Sequence[Image]:
        return [decode(Image, one)
                for one in await self._transport.collect("images", {"engine": engine})]

    @operation
    async def pull_image(self, name: str, *, engine: str | None = None,
                         username: str | None = None, password: str | None = None) -> None:
        """Returns once it is ready."""
        await self._transport.call(Request("POST", path("images", "pull"), {
            "name": name, "engine": engine, "username": username, "password": password},
            takes=None))

    @operation
    async def import_image(self, name: str, archive: bytes | BinaryIO, *,
                           engine: str | None = None) -> None:
        """Takes a root file system, or an image as OCI or Docker save one."""
        await self._transport.call(Request("PUT", path("images"), content=content_of(archive),
                                           query={"name": name, "engine": engine}, takes=None))

    @operation
    async def remove_image(self, name: str, *, engine: str | None = None) -> None:
        await self._transport.call(Request("DELETE", path("images"), repeatable=False, takes=None,
                                           query={"name": name, "engine": engine}))
