"""Finds and starts Jupyter's kernels."""

from __future__ import annotations

import asyncio
import ctypes
import importlib.util
import json
import os
import queue
import re
import shlex
import shutil
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, Callable

import zmq
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from lines import Refusal

ARCHIVE = sys.argv[0]
SECONDS_TO_START = 60
ALIASES = {"py": "python", "python3": "python", "js": "javascript", "node": "javascript",
           "ts": "typescript", "sh": "bash", "shell": "bash", "ir": "r"}
#: `child_kernel` runs these, unless the image has a kernel of its own for them.
PROGRAMS = {"javascript": "node", "typescript": "node", "bash": "bash"}
PACKAGES = {"python": "python3-ipykernel", "javascript": "python3-ipykernel nodejs node-typescript",
            "typescript": "python3-ipykernel nodejs node-typescript",
            "bash": "python3-ipykernel bash", "r": "r-cran-irkernel"}


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def in_node(name: str, value: str | None) -> str:
    variable = f"process.env[{quoted(name)}]"
    return f"delete {variable};" if value is None else f"{variable} = {quoted(value)};"


#: Code that sets a variable of the environment, or removes it.
SETTERS: dict[str, Callable[[str, str | None], str]] = {
    "python": lambda name, value: "__import__('os').environ" + (
        f".pop({name!r}, None)" if value is None else f"[{name!r}] = {value!r}"),
    "javascript": in_node,
    "typescript": in_node,
    "bash": lambda name, value: (f"unset {shlex.quote(name)}" if value is None
                                 else f"export {shlex.quote(f'{name}={value}')}"),
    "r": lambda name, value: (f"Sys.unsetenv({quoted(name)})" if value is None
                              else f"Sys.setenv({quoted(name)} = {quoted(value)})"),
}


def canonical(language: str) -> str:
    return ALIASES.get(language.lower(), language.lower())


def installed() -> dict[str, KernelSpec]:
    """By their languages. A second kernel of one language goes by its own name."""
    specs = KernelSpecManager()
    found: dict[str, KernelSpec] = {}
    for name in sorted(specs.find_kernel_specs(), key=lambda name: (name != "python3", name)):
        with suppress(Exception):
            spec = specs.get_kernel_spec(name)
            found[name if canonical(spec.language) in found else canonical(spec.language)] = spec
    for language, program in PROGRAMS.items():
        if shutil.which(program) and importlib.util.find_spec("ipykernel"):
            found.setdefault(language, KernelSpec(language=language, argv=[
                sys.executable, ARCHIVE, "kernel", language, "-f", "{connection_file}"]))
    return found


def spec_for(language: str) -> KernelSpec:
    importlib.invalidate_caches()
    found = installed()
    if language in found:
        return found[language]
    remedy = (f"on Debian, apt-get install {PACKAGES[language]}" if language in PACKAGES
              else "install one for Jupyter")
    raise Refusal("not_supported", f"the sandbox has no kernel for {quoted(language)}, but for "
                                   f"[{', '.join(found)}]; {remedy}")


def memory_kills() -> int:
    for name in "memory.events", "memory/memory.oom_control":
        with suppress(OSError):
            return sum(map(int, re.findall(r"^oom_kill (\d+)",
                                           Path("/sys/fs/cgroup", name).read_text(), re.M)))
    return 0


def die_with_parent() -> None:
    set_parent_death_signal = 1
    ctypes.CDLL(None).prctl(set_parent_death_signal, signal.SIGKILL)


class OneSpec(KernelSpecManager):
    spec: KernelSpec

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        return self.spec


class Kernel:
    """One process, from its start to its death."""

    def __init__(self, spec: KernelSpec) -> None:
        specs = OneSpec()
        specs.spec = spec
        self.language = canonical(spec.language)
        self.manager = AsyncKernelManager(kernel_spec_manager=specs)
        self.client: Any = None
        self.kills_before = memory_kills()

    async def start(self, cwd: str) -> None:
        # Otherwise a burst of output would push out the message that ends a cell.
        self.manager.context.setsockopt(zmq.RCVHWM, 0)
        try:
            await self.manager.start_kernel(cwd=cwd, preexec_fn=die_with_parent)
            provisioner = getattr(self.manager, "provisioner", None)
            self.process: Any = provisioner.process if provisioner else self.manager.kernel
            self.client = self.manager.client()
            self.client.context.setsockopt(zmq.RCVHWM, 0)
            self.client.start_channels(stdin=False, hb=False)
            await self.await_ready()
        except OSError as cause:
            await self.stop()
            raise Refusal("sandbox_failed", f"the kernel has not started: {cause}")
        except BaseException:
            await self.stop()
            raise

    async def await_ready(self) -> None:
        """Only a message that has come shows that the subscription stands."""
        give_up = asyncio.get_running_loop().time() + SECONDS_TO_START
        while True:
            self.client.kernel_info()
            if await self.next_message():
                return
            if death := self.death():
                raise OSError(f"it {death}")
            if asyncio.get_running_loop().time() > give_up:
                raise OSError(f"it has not answered in {SECONDS_TO_START} s")

    def send(self, code: str, silent: bool) -> str:
        self.kills_before = memory_kills() if not silent else self.kills_before
        return str(self.client.execute(code, silent=silent, store_history=not silent,
                                       allow_stdin=False, stop_on_error=False))

    async def next_message(self) -> dict[str, Any] | None:
        """Waits only briefly."""
        with suppress(queue.Empty):
            return dict(await self.client.iopub_channel.get_msg(timeout=0.1))
        return None

    async def drop_replies(self) -> None:
        while await self.client.shell_channel.msg_ready():
            await self.client.shell_channel.get_msg()

    def death(self) -> str | None:
        code = self.process.poll()
        if code is None:
            return None
        if code == -signal.SIGKILL and memory_kills() > self.kills_before:
            return "ran out of memory, and was killed at the sandbox's limit"
        if code < 0:
            return f"was killed by the signal {signal.Signals(-code).name}"
        return f"exited with the code {code}"

    async def stop(self) -> None:
        if self.client:
            self.client.stop_channels()
        if hasattr(self, "process"):
            with suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        with suppress(Exception):
            await self.manager.shutdown_kernel(now=True)
