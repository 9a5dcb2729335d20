"""Carries TCP connections from one network namespace into another."""

import socket
import threading
from contextlib import suppress


def copy(source: socket.socket, sink: socket.socket) -> None:
    try:
        while data := source.recv(2**18):
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)
    except OSError:
        for end in source, sink:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


def relay(near: socket.socket, address: tuple[str, int]) -> None:
    # A Service can drop packets while its pod is replaced.
    with near, suppress(OSError), socket.create_connection(address, timeout=2) as far:
        far.settimeout(None)
        for end in near, far:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        answers = threading.Thread(target=copy, args=(far, near), daemon=True)
        answers.start()
        copy(near, far)
        answers.join()


def forward(listener: socket.socket, address: tuple[str, int]) -> None:
    """To that address in the calling thread's namespace, until the listener is shut down."""
    def accept() -> None:
        with listener, suppress(OSError):
            while True:
                near, _ = listener.accept()
                threading.Thread(target=relay, args=(near, address), daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
