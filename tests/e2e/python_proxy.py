"""An HTTP proxy on loopback whose answers a test decides."""

import select
import socket
import threading
from contextlib import suppress
from dataclasses import dataclass


def page(status, *headers):
    """An error as a proxy writes it."""
    body = f"<html><h1>{status}</h1></html>"
    return "\r\n".join([f"HTTP/1.1 {status} Error", "Content-Type: text/html", *headers,
                        "Connection: close", f"Content-Length: {len(body)}", "", body]).encode()


@dataclass
class Passing:
    """A request whose head has arrived."""

    head: bytes
    caller: socket.socket
    body: object
    port: int

    def __contains__(self, text):
        return text.encode() in self.head.split(b"\r\n")[0]

    def forward(self, timeout=None):
        """The daemon's answer. A hang-up by the caller is passed on."""
        length = int(self.head.partition(b"Content-Length: ")[2].split(b"\r")[0] or 0)
        request = self.head + b"Connection: close\r\n\r\n" + self.body.read(length)
        try:
            with socket.create_connection(("127.0.0.1", self.port)) as onward:
                onward.sendall(request)
                if onward not in select.select([onward, self.caller], [], [], timeout)[0]:
                    return page(504)
                with onward.makefile("rb") as answer:
                    return answer.read() or page(502)
        except OSError:
            return page(502)


class Proxy:
    """`rule` is given each request, and returns the bytes to answer with before hanging up."""

    def __init__(self, daemon):
        self.rule = Passing.forward
        self.seen = []
        self._daemon = daemon
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def count(self, text):
        return sum(text in request for request in self.seen.copy())

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=[self._listener.accept()[0]],
                                 daemon=True).start()

    def _serve(self, caller):
        with suppress(OSError), caller, caller.makefile("rb") as stream:
            head = b""
            while (line := stream.readline()).strip():
                head += line
            if head:
                self.seen.append(request := Passing(head, caller, stream, self._daemon.port))
                caller.sendall(self.rule(request))
