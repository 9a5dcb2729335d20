"""A Jupyter kernel for Node and for bash, of which Debian has none.

Its child reads cells from one pipe, each with a zero byte at its end. After each it writes a line
of JSON to another: the forms of the cell's value as `data`, or its `error`. A third pipe gets a
byte for each interrupt.
"""

from __future__ import annotations

import codecs
import json
import os
import pkgutil
import queue
import select
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from ipykernel.kernelapp import IPKernelApp
from ipykernel.kernelbase import Kernel

from kernels import die_with_parent

# A file that is sourced can be left by `return`. Its name would be in the way of `$0`.
BASH = r"""
trap 'return 130 2>/dev/null' INT
while :; do
  IFS= read -r -d '' -u "$CURFEW_CELLS" curfew_cell || { (($? > 128)) && continue; exit; }
  . <(printf '%s\n' "$curfew_cell")
  printf '{"status": %d}\n' $? >&"$CURFEW_ANSWERS"
done
"""


def prepare_child() -> None:
    die_with_parent()
    # The kernel ignores it between cells, and bash cannot trap what it has begun by ignoring.
    signal.signal(signal.SIGINT, signal.SIG_DFL)


class ChildKernel(Kernel):
    implementation = "curfew"
    implementation_version = banner = ""
    language = ""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.language_info = {"name": self.language}
        self.cell: Any = None
        self.outcomes: queue.Queue[dict[str, Any]] = queue.Queue()
        (their_cells, self.cells), (answers, their_answers) = os.pipe(), os.pipe()
        their_interrupts, self.interrupts = os.pipe()
        theirs = {"CURFEW_CELLS": their_cells, "CURFEW_ANSWERS": their_answers,
                  "CURFEW_INTERRUPTS": their_interrupts}
        script = BASH if self.language == "bash" else (
            pkgutil.get_data("lines", "javascript.js") or b"").decode()
        self.child = subprocess.Popen(
            ["bash", "-c", script, "bash"] if self.language == "bash"
            else ["node", "-e", script, self.language],
            env={**os.environ, **{name: str(pipe) for name, pipe in theirs.items()}},
            pass_fds=[*theirs.values()], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
            stderr=subprocess.PIPE, preexec_fn=prepare_child)
        for pipe in theirs.values():
            os.close(pipe)
        threading.Thread(target=self.read_child, args=(answers,), daemon=True).start()

    def publish(self, kind: str, content: dict[str, Any]) -> None:
        self.session.send(self.iopub_socket, kind, content, self.cell)

    def read_child(self, answers: int) -> None:
        """An answer is taken only once the output before it has been passed on."""
        assert self.child.stdout and self.child.stderr
        streams = {pipe.fileno(): (name, codecs.getincrementaldecoder("utf-8")("replace"))
                   for name, pipe in (("stdout", self.child.stdout), ("stderr", self.child.stderr))}
        answer = b""
        while True:
            has_exited = self.child.poll() is not None
            ready = select.select([*streams, answers], [], [], 0.1)[0]
            for pipe in streams.keys() & ready:
                name, decoder = streams[pipe]
                if piece := os.read(pipe, 1 << 20):
                    self.publish("stream", {"name": name, "text": decoder.decode(piece)})
                else:
                    del streams[pipe]
            if answers in ready:
                answer += os.read(answers, 1 << 20)
            if answer.endswith(b"\n"):
                self.outcomes.put(json.loads(answer))
                answer = b""
            if has_exited:
                self.die_alike(self.child.returncode)

    def die_alike(self, code: int) -> None:
        self.iopub_thread.stop()
        self.iopub_thread.socket.close(linger=500)
        threading.Event().wait(0.1)
        if code < 0 and -code != signal.SIGINT:
            os.kill(os.getpid(), -code)
        os._exit(code if code >= 0 else 128 - code)

    def do_execute(self, code: str, silent: bool, *_: Any, **__: Any) -> dict[str, Any]:
        self.cell = self.get_parent() if hasattr(self, "get_parent") else self._parent_header
        # An interrupt goes to the whole process group, and is the child's to heed.
        signal.signal(signal.SIGINT, lambda *_: os.write(self.interrupts, b"!"))
        with suppress(BrokenPipeError), open(self.cells, "wb", closefd=False) as cells:
            cells.write(code.replace("\0", "").encode() + b"\0")
        outcome = self.outcomes.get()
        if outcome.get("status"):
            outcome["error"] = {"ename": "ExitStatus", "evalue": str(outcome["status"]),
                                "traceback": []}
        count = {"execution_count": self.execution_count}
        if "error" in outcome:
            self.publish("error", outcome["error"])
            return {"status": "error", **count, **outcome["error"]}
        if "data" in outcome and not silent:
            self.publish("execute_result", {"data": outcome["data"], "metadata": {}, **count})
        return {"status": "ok", **count, "payload": [], "user_expressions": {}}


def main() -> None:
    ChildKernel.language = sys.argv[2]
    IPKernelApp.launch_instance(argv=sys.argv[3:], kernel_class=ChildKernel)
