"""usage: init.py HOME LISTENER_FD API_PORT

The node's first process. It reads lines of JSON, [part, command] to start a part and [part, null]
to kill it, and answers each with a line. At the end of its input it exits, and the node with it.
"""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from forwarder import forward


def reap(*_: object) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def main(home: Path, listener: socket.socket, port: int) -> None:
    signal.signal(signal.SIGCHLD, reap)
    forward(listener, ("127.0.0.1", port))
    parts: dict[str, subprocess.Popen[bytes]] = {}
    print(flush=True)
    for part, command in map(json.loads, sys.stdin):
        if running := parts.pop(part, None):
            running.kill()
            running.wait()
        if command:
            with (home / f"{part}.log").open("a") as log:
                parts[part] = subprocess.Popen(command, cwd=home, stdin=subprocess.DEVNULL,
                                               stdout=log, stderr=log)
        print(flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), socket.socket(fileno=int(sys.argv[2])), int(sys.argv[3]))
