"""An engine without containers, whose guests say what a test tells them to."""

import json
import socketserver
import struct
import threading
from contextlib import suppress

import pytest

CALL, DATA, END, CREDIT, RESULT, CANCEL = range(1, 7)
CALLS = ("hello add_user run kill_commands start list_processes await_exit read_output write_input "
         "send_signal resize read_file write_file list_directory stat_path make_directory "
         "remove_path move_path pack unpack connect_port halt describe_user watch read_changes "
         "hang_up accept_connection").split()
DIRECTORY, FILE = 0o40755, 0o100644
PROCESS = "0" * 32


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def message(*fields):
    """Numbered from 1. None is left out."""
    return b"".join(
        varint(number << 3) + varint(one) if isinstance(one, int)
        else varint(number << 3 | 2) + varint(len(one)) + one
        for number, field in enumerate(fields, 1) if field is not None
        for one in (field if isinstance(field, list) else [field]))


def frame(kind, channel, payload=b""):
    return struct.pack(">BII", kind, channel, len(payload)) + payload + b"\n"


class Call:
    """docs/formats.md has the protocol."""

    def __init__(self, guest, channel, payload):
        self.guest, self.channel, self.payload = guest, channel, payload
        self.name = CALLS[(payload[0] & 127 | (payload[1] << 7) * (payload[0] >> 7)) // 8 - 1]
        self.window, self.changed = 512 << 10, threading.Condition()

    def send(self, *payloads):
        """Within the window."""
        frames = []
        for payload in payloads:
            if self.window is None or self.window <= 0:
                self.guest.write(b"".join(frames))
                frames = []
            with self.changed:
                self.changed.wait_for(lambda: self.window is None or self.window > 0)
                if self.window is None:
                    raise BrokenPipeError
                self.window -= len(payload) + 64
            frames.append(frame(DATA, self.channel, payload))
        self.guest.write(b"".join(frames))

    def answer(self, *fields):
        self.guest.write(frame(RESULT, self.channel, message(None, message(*fields))))

    def hear(self, kind):
        with self.changed:
            if kind == CANCEL:
                self.window = None
            elif kind == CREDIT and self.window is not None:
                self.window += 256 << 10
            self.changed.notify()


class Guest(socketserver.StreamRequestHandler):
    def handle(self):
        path = self.rfile.readline().decode().split()[1]
        headers = dict(line.decode().strip().split(": ", 1)
                       for line in iter(self.rfile.readline, b"\r\n"))
        self.rfile.read(int(headers["Content-Length"]))
        if "Upgrade" in headers:
            self.wfile.write(b"HTTP/1.1 101 UPGRADED\r\n\r\n")
            return self.serve_calls()
        if path.endswith(self.server.stalls):
            self.server.stalled.append(path)
            return self.rfile.read()
        body = json.dumps([] if "/containers/json" in path else self.server.described)
        self.wfile.write(f"HTTP/1.1 200 OK\r\nAPI-Version: 1.44\r\n"
                         f"Content-Length: {len(body)}\r\n\r\n{body}".encode())

    def write(self, frames):
        with self.lock:
            self.wfile.write(struct.pack(">II", 1 << 24, len(frames)) + frames)

    def serve_calls(self):
        self.lock, calls = threading.Lock(), {}
        while header := self.rfile.read(9):
            kind, channel, size = struct.unpack(">BII", header)
            payload = self.rfile.read(size + 1)[:-1]
            if kind == CALL:
                calls[channel] = call = Call(self, channel, payload)
                # Its programs never connect anywhere.
                if call.name != "accept_connection":
                    self.server.calls.append(call.name)
                    threading.Thread(target=self.serve_call, args=[call], daemon=True).start()
            else:
                calls[channel].hear(kind)

    def serve_call(self, call):
        with suppress(OSError):
            self.server.script.get(call.name, Call.answer)(call)


class MockEngine(socketserver.ThreadingUnixStreamServer):
    """`script` has a function for a call's name. Other calls get an empty answer.

    The engine itself never answers a path that ends with one of `stalls`.
    """

    daemon_threads = True

    def __init__(self, path):
        self.socket_path = path
        self.described = {"Id": "c", "ID": "mock", "State": {"Running": True}}
        self.calls = []
        self.stalls, self.stalled = (), []
        self.script = {"stat_path": lambda call: call.answer(b"", DIRECTORY),
                       "start": lambda call: call.answer(PROCESS.encode(), [b"sh"], 7),
                       "await_exit": lambda call: call.answer(PROCESS.encode(), [b"sh"], 7)}
        super().__init__(str(path), Guest)
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def handle_error(self, *_):
        """A daemon that has died is part of the tests."""


def say_nothing(_):
    """A guest that stalls."""


@pytest.fixture
def mock(tmp_path_factory):
    with MockEngine(tmp_path_factory.mktemp("mock") / "socket") as started:
        yield started
        started.shutdown()
