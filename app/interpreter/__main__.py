"""Starts the code interpreter in the background, and exits once that listens."""

import os
import socket
import sys

#: As a shell says that a program is missing. The daemon then tells what to install.
LACKS_JUPYTER = 127


def main() -> None:
    if sys.argv[1:2] == ["kernel"]:
        import child_kernel
        return child_kernel.main()
    try:
        import server
    except ModuleNotFoundError:
        os.remove(sys.argv[0])
        sys.exit(LACKS_JUPYTER)
    listener = socket.socket(socket.AF_UNIX)
    try:
        listener.bind(f"\0curfew-guest-code-{os.geteuid()}")
    except OSError:
        # Another call has been faster.
        return os.remove(sys.argv[0])
    listener.listen(socket.SOMAXCONN)
    if os.fork() == 0:
        os.setsid()
        nothing = os.open(os.devnull, os.O_RDWR)
        for stream in range(3):
            os.dup2(nothing, stream)
        server.main(listener)
    os._exit(0)


main()
