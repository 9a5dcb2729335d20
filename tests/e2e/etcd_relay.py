"""Stands between one node and one member of etcd, and misbehaves on request."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from harness import Connection


class EtcdRelay(ThreadingHTTPServer):
    """Its `mode` is "sound"; "cut", to answer nothing; "forgetful", to lose the answer to every
    other write; or "lying", to confirm every transaction and store it under other keys. It denies
    the path `denied`, as a newer etcd does to a user other than root."""

    daemon_threads = True

    def __init__(self, member_port):
        self.member_port, self.mode, self.writes = member_port, "sound", 0
        self.denied = None
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def handle_error(self, *_):
        """Members and nodes die as part of the tests."""


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    member = None

    def do_POST(self):
        relay = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if relay.mode == "cut":
            return self.rfile.read()
        if self.path == relay.denied:
            return self.answer(403, b'{"message": "etcdserver: permission denied"}')
        if relay.mode == "lying" and self.path.endswith("/txn"):
            # Four digits of base64 put three bytes before a key.
            body = json.dumps({**json.loads(body), "compare": []}).replace(
                '"key": "', '"key": "AAAA').encode()
        self.member = self.member or Connection(relay.member_port)
        response = self.member.call(self.command, self.path, body)
        relay.writes += b"request_put" in body
        if relay.mode == "forgetful" and b"request_put" in body and relay.writes % 2:
            return self.answer(503, b'{"message": "etcdserver: request timed out"}')
        self.answer(response.status, response.body)

    do_GET = do_POST

    def answer(self, status, body):
        self.wfile.write(f"HTTP/1.1 {status} -\r\nContent-Length: {len(body)}\r\n\r\n".encode()
                         + body)

    def log_message(self, *_):
        pass
