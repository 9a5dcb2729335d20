"""What a session can do in its sandbox."""

from collections.abc import Mapping, Sequence

from ._encoding import Duration, decode, milliseconds, raw, seconds
from ._faces import operation
from ._presence import Presence
from ._request import Request
from .messages import ExecResult, Listing, PathStatus


class SandboxCalls:
    _presence: Presence

    @operation
    async def exec(self, command: Sequence[str], *, timeout: Duration | None = None,
                   cwd: str | None = None, env: Mapping[str, str] | None = None) -> ExecResult:
        """Runs a command in the sandbox, at most once."""
        body = {"command": command, "timeout_ms": milliseconds(timeout), "cwd": cwd, "env": env}
        with self._presence.noting_operation():
            return decode(ExecResult, await self._presence.act(Request(
                "POST", self._presence.path("exec"), body, repeatable=False,
                takes=None if timeout is None else seconds(timeout))))

    @operation
    async def read_file(self, file: str) -> bytes:
        request = self._about(file, "GET", "file")
        with self._presence.noting_activity(request):
            return await self._presence.transport.fetch(request)

    @operation
    async def write_file(self, file: str, content: bytes | str) -> None:
        """Also makes the directories above it. Text is written as UTF-8."""
        await self._presence.act(self._about(file, "PUT", "file", raw(content)))

    @operation
    async def list_directory(self, directory: str) -> Listing:
        return decode(Listing, await self._presence.act(self._about(directory, "GET", "dir")))

    @operation
    async def stat(self, file: str) -> PathStatus:
        return decode(PathStatus, await self._presence.act(self._about(file, "GET", "stat")))

    def _about(self, file: str, method: str, route: str, content: bytes | None = None) -> Request:
        return Request(method, self._presence.path(route), content=content, query={"path": file})
