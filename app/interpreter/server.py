"""Serves one request on each connection, which the guest has made for the daemon."""

from __future__ import annotations

import asyncio
import json
import os
import socket
import struct
import uuid
from contextlib import suppress

import lines
from contexts import Cell, Context
from kernels import canonical, installed, spec_for
from lines import Line, Refusal

MAX_CONTEXTS = 64
MAX_REQUEST_BYTES = 32 << 20


class Interpreter:
    def __init__(self) -> None:
        self.cwd = os.getcwd()
        self.contexts: dict[str, Context] = {}
        #: Contexts that count against the limit, but are not listed yet.
        self.starting = 0

    def default_for(self, language: str) -> Context:
        """It has its language as its id."""
        if language not in self.contexts:
            spec_for(language)
            self.contexts[language] = Context(language, language, self.cwd)
        return self.contexts[language]

    def find(self, request: Line) -> Context:
        wanted = request.get("context")
        if wanted is None:
            return self.default_for(canonical(request.get("language", "python")))
        if wanted in self.contexts:
            return self.contexts[wanted]
        if wanted in installed():
            return self.default_for(wanted)
        raise Refusal("not_found", "the sandbox has no such context; contexts end with the "
                                   "sandbox's processes")

    async def create_context(self, request: Line) -> Line:
        if len(self.contexts) + self.starting >= MAX_CONTEXTS:
            raise Refusal("limit_reached", f"a sandbox may have {MAX_CONTEXTS} contexts")
        made = Context(uuid.uuid4().hex, canonical(request.get("language", "python")),
                       request.get("cwd", self.cwd))
        self.starting += 1
        try:
            await made.start()
        finally:
            self.starting -= 1
        self.contexts[made.id] = made
        return made.describe()

    async def list_contexts(self, _: Line) -> Line:
        defaults = {language: Context(language, language, self.cwd) for language in installed()}
        return {"type": "contexts",
                "contexts": [one.describe() for one in {**defaults, **self.contexts}.values()]}

    async def restart_context(self, request: Line) -> Line:
        found = self.find(request)
        await found.reset("was restarted", starts=True)
        return found.describe()

    async def delete_context(self, request: Line) -> Line:
        found = self.contexts.pop(self.find(request).id)
        found.is_deleted = True
        await found.reset("was deleted", starts=False)
        return {"type": "done"}

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        async def send(line: Line) -> None:
            if not writer.is_closing():
                writer.write(lines.encode(line))
                with suppress(ConnectionError):
                    await writer.drain()

        try:
            peer = writer.get_extra_info("socket").getsockopt(socket.SOL_SOCKET,
                                                              socket.SO_PEERCRED, 12)
            if struct.unpack("3i", peer)[1] not in (0, os.geteuid()):
                return
            request = json.loads(await reader.readline())
            if request["call"] != "run_code":
                return await send(await getattr(self, request["call"])(request))
            context = self.find(request)
            await send({"type": "start"})
            await context.run(Cell(request, send, lambda: reader.at_eof() or writer.is_closing()))
            await send({"type": "end"})
        except Refusal as refused:
            await send(refused.line)
        except Exception as cause:
            await send(Refusal("sandbox_failed", f"the interpreter has failed: {cause!r}").line)
        finally:
            writer.close()


def main(listener: socket.socket) -> None:
    async def serve() -> None:
        server = await asyncio.start_unix_server(Interpreter().serve, sock=listener,
                                                 limit=MAX_REQUEST_BYTES)
        await server.serve_forever()

    asyncio.run(serve())
