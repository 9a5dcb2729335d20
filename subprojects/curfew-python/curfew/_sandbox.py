"""What a session can do in its sandbox."""

import math
import secrets
import time
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

from ._encoding import Duration, decode, given, milliseconds, seconds
from ._faces import operation
from ._fork import this_process
from ._presence import Presence
from ._request import Request
from ._streaming import content_of
from .errors import CurfewError
from .messages import (ExecResult, Listing, PathStatus, Preview, ProcessInfo, SandboxUser,
                       SessionInfo, Snapshot)

# In seconds. An exec is asked for again after this and the timeout, in case its leader hangs.
REJOIN_AFTER = 10


class SandboxCalls:
    _presence: Presence

    @operation
    async def exec(self, command: Sequence[str], *, timeout: Duration | None = None,
                   cwd: str | None = None, env: Mapping[str, str] | None = None,
                   stdin: str | None = None, user: str | None = None, nonce: str | None = None
                   ) -> ExecResult:
        """Runs a command in the sandbox, at most once, and waits for it through a restart or a
        failover. Cancelling the call kills it. The same `nonce` gives the same result again."""
        nonce = nonce or secrets.token_hex(16)
        longest = math.inf if timeout is None else seconds(timeout)
        request = Request("POST", self._presence.path("exec"), given({
            "command": command, "timeout_ms": milliseconds(timeout), "cwd": cwd, "env": env,
            "stdin": stdin, "user": user, "nonce": nonce}),
            takes=min(longest, REJOIN_AFTER), rejoins_until=time.monotonic() + longest)
        with self._presence.noting_operation():
            try:
                return decode(ExecResult, await self._presence.act(request))
            except (CurfewError, GeneratorExit):
                raise
            except BaseException:
                if request.in_doubt and request.process == this_process():
                    await self._presence.transport.runtime.clean_up(self._cancel_exec(nonce))
                raise

    async def _cancel_exec(self, nonce: str) -> None:
        await self._presence.call(
            Request("DELETE", self._presence.path("exec"), query={"nonce": nonce}))

    async def _start_process(self, command: Sequence[str], *, timeout: Duration | None = None,
                             cwd: str | None = None, env: Mapping[str, str] | None = None,
                             stdin: bool = False, pty: tuple[int, int] | None = None,
                             user: str | None = None, nonce: str | None = None,
                             keep_awake: bool = False) -> tuple[Presence, str]:
        """Starts a command in the background. `stdin` keeps its input open, and `pty` gives it a
        terminal of so many columns and rows. The same `nonce` gives the same process again.
        With `keep_awake`, the session neither idles out nor sleeps while it runs."""
        started = await self._presence.act(Request("POST", self._presence.path("processes"), {
            "command": command, "timeout_ms": milliseconds(timeout), "cwd": cwd, "env": env,
            "stdin": stdin, "pty": pty and {"cols": pty[0], "rows": pty[1]}, "user": user,
            "nonce": nonce or secrets.token_hex(16), "keep_awake": keep_awake}))
        return self._presence, started["id"]

    async def _process(self, process_id: str) -> tuple[Presence, str]:
        """Goes on with one that was started earlier, or raises `NotFound`."""
        await self._presence.act(Request("GET", self._presence.path("processes", process_id)))
        return self._presence, process_id

    @operation
    async def processes(self) -> Sequence[ProcessInfo]:
        """Oldest first, with the latest that have exited."""
        listed = await self._presence.act(Request("GET", self._presence.path("processes")))
        return [decode(ProcessInfo, one) for one in listed["processes"]]

    @operation
    async def read_file(self, file: str, *, user: str | None = None, offset: int | None = None,
                        line: int | None = None, length: int | None = None) -> bytes:
        """At most `length` bytes, from an `offset` or a `line` on. The first line is 1."""
        return await self._fetch(Request("GET", self._presence.path("file"), query={
            "path": file, "user": user, "offset": offset, "line": line, "length": length}))

    @operation
    async def edit_file(self, file: str, old_text: str, new_text: str, *, replace_all: bool = False,
                        user: str | None = None) -> int:
        """The old text must be there once, unless all are replaced. Returns how many were."""
        edited = await self._presence.act(Request("POST", self._presence.path("edit"), {
            "path": file, "old_text": old_text, "new_text": new_text, "replace_all": replace_all,
            "user": user}, repeatable=False, takes=None))
        return int(edited["replacements"])

    @operation
    async def download(self, file: str, into: BinaryIO, *, user: str | None = None) -> None:
        """`read_file` for any size. If it raises, `into` may have a part of the file."""
        await self._fetch(self._about(file, "GET", "file", user), into)

    @operation
    async def write_file(self, file: str, content: bytes | str | BinaryIO, *,
                         user: str | None = None) -> None:
        """Also makes the directories above it. Text is written as UTF-8."""
        await self._send(self._about(file, "PUT", "file", user), content)

    @operation
    async def read_archive(self, directory: str, into: BinaryIO, *,
                           user: str | None = None) -> None:
        """Writes what the directory holds, as a tar archive."""
        await self._fetch(self._about(directory, "GET", "archive", user), into)

    @operation
    async def write_archive(self, directory: str, content: bytes | BinaryIO, *,
                            user: str | None = None) -> None:
        """Unpacks a tar archive, which gzip may have compressed, and makes the directory."""
        await self._send(self._about(directory, "PUT", "archive", user), content)

    @operation
    async def list_directory(self, directory: str, *, user: str | None = None) -> Listing:
        """All of its entries, however many pages they take."""
        entries: list[Any] = []
        cursor = None
        while True:
            page = await self._presence.act(Request("GET", self._presence.path("dir"), query={
                "path": directory, "user": user, "cursor": cursor}))
            entries += page["entries"]
            if (cursor := page["next_cursor"]) is None:
                return decode(Listing, {**page, "entries": entries})

    @operation
    async def stat(self, file: str, *, user: str | None = None) -> PathStatus:
        return decode(PathStatus, await self._presence.act(self._about(file, "GET", "stat", user)))

    @operation
    async def make_directory(self, directory: str, *, user: str | None = None) -> None:
        """Also makes those above it. It may be there already."""
        await self._presence.act(self._about(directory, "POST", "dir", user))

    @operation
    async def remove(self, file: str, *, recursive: bool = False, user: str | None = None) -> None:
        """Takes `recursive` for a directory that is not empty."""
        await self._presence.act(Request(
            "DELETE", self._presence.path("file"), repeatable=False, takes=None,
            query={"path": file, "recursive": recursive, "user": user}))

    @operation
    async def move(self, source: str, target: str, *, user: str | None = None) -> None:
        """`target` is the new path, not a directory to move into."""
        await self._presence.act(Request(
            "POST", self._presence.path("move"), {"from": source, "to": target, "user": user},
            repeatable=False, takes=None))

    @operation
    async def user(self, user: str | None = None) -> SandboxUser:
        """The sandbox's own, unless another is named."""
        return decode(SandboxUser, await self._presence.act(
            Request("GET", self._presence.path("user"), query={"user": user})))

    @operation
    async def open_port(self, port: int) -> Preview:
        """Whoever has the URL reaches the port, until it is closed or the session ends."""
        return decode(Preview, await self._presence.act(
            Request("POST", self._presence.path("ports"), {"port": port})))

    @operation
    async def ports(self) -> Sequence[Preview]:
        listed = await self._presence.call(Request("GET", self._presence.path("ports")))
        return [decode(Preview, one) for one in listed["ports"]]

    @operation
    async def close_port(self, port: int) -> None:
        await self._presence.call(
            Request("DELETE", self._presence.path("ports", str(port)), repeatable=False))

    @operation
    async def suspend(self) -> SessionInfo:
        """Freezes or stops the sandbox until its next call. Raises `Conflict` during a call."""
        return decode(SessionInfo, await self._presence.call(
            Request("POST", self._presence.path("suspend"), takes=None)))

    @operation
    async def resume(self) -> SessionInfo:
        """Wakes the sandbox, as any call in it would."""
        return decode(SessionInfo, await self._presence.act(
            Request("POST", self._presence.path("resume"), takes=None)))

    @operation
    async def set_egress(self, *, allow: Sequence[str] | None = None,
                         deny: Sequence[str] = (), exempt: Sequence[str] = (),
                         headers: Mapping[str, Mapping[str, str]] | None = None) -> None:
        """Narrows what the policy lets out, in place of any earlier rules of this session.
        `headers` has, for each host, those that the gateway sets in requests to it."""
        rules = [{"host": host, "headers": set_} for host, set_ in (headers or {}).items()]
        await self._presence.act(Request("PUT", self._presence.path("egress"), {
            "allow": allow, "deny": deny, "exempt": exempt, "headers": rules}, takes=None))

    @operation
    async def snapshot(self, name: str | None = None, *, memory: bool = False,
                       ttl: Duration | None = None, nonce: str | None = None,
                       user: str | None = None, cwd: str | None = None,
                       image_env: Mapping[str, str] | None = None, start: Sequence[str] = ()
                       ) -> Snapshot:
        """Saves the sandbox's files, and with `memory` its processes. The last four are for the
        sandboxes that are made from it."""
        return decode(Snapshot, await self._presence.act(Request(
            "POST", self._presence.path("snapshots"), given({
                "name": name, "memory": memory, "ttl_ms": milliseconds(ttl), "user": user,
                "cwd": cwd, "image_env": image_env, "start": start,
                "nonce": nonce or secrets.token_hex(16)}), takes=None)))

    def _about(self, file: str, method: str, route: str, user: str | None) -> Request:
        return Request(method, self._presence.path(route), query={"path": file, "user": user})

    async def _fetch(self, request: Request, into: BinaryIO | None = None) -> bytes:
        if into is not None and not hasattr(into, "write"):
            raise TypeError("`into` must be an open file, such as open(path, 'wb')")
        request.into = into
        with self._presence.noting_activity(request):
            return await self._presence.transport.fetch(request)

    async def _send(self, request: Request, content: Any) -> None:
        request.content = content_of(content)
        await self._presence.act(request)
