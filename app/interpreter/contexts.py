"""A context runs one cell at a time, in a kernel that it starts when it needs one."""

from __future__ import annotations

import asyncio
import os
import time
from contextlib import suppress
from typing import Awaitable, Callable

import lines
from kernels import ARCHIVE, SETTERS, Kernel, spec_for
from lines import Line, Refusal

#: A cell that heeds no interrupt for so long loses its kernel.
SECONDS_TO_STOP = 10

FORMATTERS = f"""
import sys
sys.path.insert(0, {ARCHIVE!r})
try:
    import formatters
finally:
    del sys.path[0]
    for name in "charts", "formatters", "lines":
        sys.modules.pop(name, None)
"""


class Cell:
    def __init__(self, request: Line, send: Callable[[Line], Awaitable[None]],
                 is_abandoned: Callable[[], bool]) -> None:
        self.code: str = request["code"]
        self.env: dict[str, str] = request["env"]
        self.seconds: float = request.get("timeout_ms", float("inf")) / 1000
        self.deadline = time.monotonic() + self.seconds
        self.send, self.is_abandoned = send, is_abandoned
        self.timed_out = False

    def must_stop(self) -> bool:
        self.timed_out = time.monotonic() >= self.deadline
        return self.timed_out or self.is_abandoned()

    def timeout(self, what_happened: str, traceback: str = "") -> Line:
        return {**lines.error("TimeoutError", f"the cell {what_happened} at its timeout of "
                                              f"{self.seconds:g} s", traceback), "timed_out": True}


class Context:
    def __init__(self, context_id: str, language: str, cwd: str) -> None:
        self.id, self.language, self.cwd = context_id, language, cwd
        self.turn = asyncio.Lock()
        self.kernel: Kernel | None = None
        self.is_deleted = False
        #: Why the last kernel is gone, until a caller has been told.
        self.loss: str | None = None

    def describe(self) -> Line:
        return {"type": "context", "id": self.id, "language": self.language, "cwd": self.cwd}

    async def start(self) -> Kernel:
        if self.kernel:
            return self.kernel
        if not (os.path.isdir(self.cwd) and os.access(self.cwd, os.X_OK)):
            raise Refusal("invalid_request", f"{self.cwd} is no directory that the interpreter's "
                                             "user may enter", "cwd")
        kernel = Kernel(spec_for(self.language))
        await kernel.start(self.cwd)
        self.kernel = kernel
        if kernel.language == "python":
            await self.run_silently(kernel, f"exec({FORMATTERS!r}, {{}})")
        return kernel

    async def stop(self, why: str | None = None) -> None:
        kernel, self.kernel, self.loss = self.kernel, None, why
        if kernel:
            await kernel.stop()

    async def reset(self, why: str, starts: bool) -> None:
        """Does not wait for a cell that runs, which is told why it has ended."""
        await self.stop(why)
        async with self.turn:
            await self.stop()
            if starts:
                await self.start()

    async def run(self, cell: Cell) -> None:
        taking = asyncio.ensure_future(self.turn.acquire())
        while not (await asyncio.wait([taking], timeout=0.1))[0]:
            if cell.must_stop():
                taking.cancel()
                return await cell.send(cell.timeout("was still waiting for an earlier one"))
        try:
            await self.run_in_turn(cell)
        finally:
            self.turn.release()

    async def run_in_turn(self, cell: Cell) -> None:
        if self.is_deleted:
            self.loss = "was deleted"
        elif self.kernel and (death := self.kernel.death()):
            await self.stop(death)
        if self.loss:
            return await self.report_loss(cell, "This cell has not run")
        began = time.monotonic()
        kernel = await self.start()
        cell.deadline += time.monotonic() - began
        if cell.is_abandoned():
            return
        if cell.env and kernel.language not in SETTERS:
            raise Refusal("invalid_request", f"cannot be set for one cell of {kernel.language}; "
                                             "give it to the session", "env")
        await self.set_variables(kernel, dict(cell.env))
        await self.follow(kernel, cell)
        await self.set_variables(kernel, {name: os.environ.get(name) for name in cell.env})
        if self.loss:
            await self.report_loss(cell, "The next cell gets a new one")

    async def report_loss(self, cell: Cell, sequel: str) -> None:
        line = lines.error("KernelDied", f"the kernel {self.loss}, and the context's state is "
                                         f"lost. {sequel}")
        await cell.send({**line, "timed_out": True} if cell.timed_out else line)
        if not cell.is_abandoned():
            self.loss = None

    async def set_variables(self, kernel: Kernel, env: dict[str, str | None]) -> None:
        if env and kernel is self.kernel:
            await self.run_silently(kernel, "\n".join(
                SETTERS[kernel.language](name, value) for name, value in env.items()))

    async def run_silently(self, kernel: Kernel, code: str) -> None:
        async def ignore(_: Line) -> None:
            pass

        request = {"code": code, "env": {}, "timeout_ms": 30_000}
        await self.follow(kernel, Cell(request, ignore, lambda: False), silent=True)

    async def follow(self, kernel: Kernel, cell: Cell, silent: bool = False) -> None:
        """Until the kernel is idle again, or gone."""
        if kernel is not self.kernel:
            return
        sent = kernel.send(cell.code, silent)
        interrupts: list[float] = []
        traceback = ""
        while True:
            try:
                message = await kernel.next_message()
            except (Exception, asyncio.CancelledError):
                if kernel is self.kernel:
                    raise
            if kernel is not self.kernel:
                return
            if message is None and (death := kernel.death()):
                return await self.stop(death)
            if message and message["parent_header"].get("msg_id") == sent:
                kind, content = message["msg_type"], message["content"]
                if kind == "status" and content["execution_state"] == "idle":
                    break
                for line in lines.of_message(kind, content):
                    if interrupts and kind == "error":
                        traceback = line["traceback"]
                    else:
                        await cell.send(line)
            if interrupts or cell.must_stop():
                await self.interrupt(kernel, interrupts)
        await kernel.drop_replies()
        if interrupts:
            await cell.send(cell.timeout("was interrupted", traceback))

    async def interrupt(self, kernel: Kernel, earlier: list[float]) -> None:
        """Each second, since a kernel ignores one that comes before the cell has begun."""
        now = time.monotonic()
        if earlier and now < earlier[-1] + 1:
            return
        if len(earlier) >= SECONDS_TO_STOP:
            return await self.stop("was killed, since a cell heeded no interrupt for "
                                   f"{SECONDS_TO_STOP} s")
        earlier.append(now)
        with suppress(RuntimeError):
            await kernel.manager.interrupt_kernel()
