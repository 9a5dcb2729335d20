"""A session's code interpreter."""

from collections.abc import Mapping, Sequence

from ._encoding import Duration, decode, given, milliseconds
from ._faces import operation
from ._presence import Presence
from ._request import Request
from .messages import CodeContext, Execution


class CodeCalls:
    """A `context` is the id of one."""

    _presence: Presence

    @operation
    async def run_code(self, code: str, *, language: str | None = None, context: str | None = None,
                       env: Mapping[str, str] | None = None, timeout: Duration | None = None
                       ) -> Execution:
        """Runs a cell, whose variables last. An error of the code is part of the result. The
        timeout interrupts the cell, and so does cancelling the call."""
        with self._presence.noting_operation():
            return decode(Execution, await self._presence.act(Request(
                "POST", self._presence.path("code"), given({
                    "code": code, "language": language, "context": context, "env": env,
                    "timeout_ms": milliseconds(timeout)}), repeatable=False, takes=None)))

    @operation
    async def create_context(self, language: str | None = None, *,
                             cwd: str | None = None) -> CodeContext:
        return decode(CodeContext, await self._presence.act(Request(
            "POST", self._presence.path("contexts"), {"language": language, "cwd": cwd},
            repeatable=False, takes=None)))

    @operation
    async def contexts(self) -> Sequence[CodeContext]:
        listed = await self._presence.act(
            Request("GET", self._presence.path("contexts"), takes=None))
        return [decode(CodeContext, one) for one in listed["contexts"]]

    @operation
    async def restart_context(self, context: str) -> CodeContext:
        """Drops its variables."""
        return decode(CodeContext, await self._presence.act(
            Request("POST", self._presence.path("contexts", context, "restart"), takes=None)))

    @operation
    async def delete_context(self, context: str) -> None:
        await self._presence.act(Request("DELETE", self._presence.path("contexts", context),
                                         repeatable=False, takes=None))
