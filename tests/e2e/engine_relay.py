"""Stands between the daemon and an engine."""

import socket
import socketserver
import tempfile
import threading
from pathlib import Path


class Relay(socketserver.ThreadingUnixStreamServer):
    """Passes calls on to an engine. Those that hold `trigger` wait, and go on after `release` even
    if their caller has died meanwhile, as a slow engine's would. With `budget`, the engine's
    answers are cut off after so many more bytes. `rewrite` changes them, and `rewrite_request` the
    calls."""

    daemon_threads = True

    def __init__(self, engine):
        self.target = engine.socket
        self.socket_path = Path(tempfile.mktemp(dir=engine.home))
        self.trigger = self.budget = None
        self.rewrite = self.rewrite_request = bytes
        self.holding, self.released = threading.Event(), threading.Event()
        super().__init__(str(self.socket_path), None)
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def cut_off(self):
        self.released.clear()
        self.trigger = b""

    def release(self):
        self.trigger = None
        self.released.set()

    def finish_request(self, caller, _):
        with socket.socket(socket.AF_UNIX) as engine:
            engine.connect(str(self.target))
            answers = threading.Thread(target=self.pass_back, args=[engine, caller], daemon=True)
            answers.start()
            held = False
            while piece := caller.recv(65536):
                if self.trigger is not None and self.trigger in piece:
                    held = True
                    self.holding.set()
                    self.released.wait()
                engine.sendall(self.rewrite_request(piece))
            answers.join(5 if held else 0)
            engine.shutdown(socket.SHUT_RDWR)

    def pass_back(self, engine, caller):
        try:
            while piece := engine.recv(65536):
                if self.budget is not None and len(piece) > self.budget:
                    caller.sendall(piece[:self.budget])
                    self.budget = None
                    break
                if self.budget is not None:
                    self.budget -= len(piece)
                caller.sendall(self.rewrite(piece))
            caller.shutdown(socket.SHUT_RDWR)
        except OSError:
            pass

    def handle_error(self, *_):
        """A caller that has died is part of the tests."""
