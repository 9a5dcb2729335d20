"""The servers that sandboxes reach in the lab. Each notes all that comes to it."""

import base64
import gzip
import json
import shutil
import socket
import socketserver
import ssl
import threading
from contextlib import suppress
from http.server import SimpleHTTPRequestHandler

from engine import IMAGE
from harness import PATIENCE, run
from network_lab import inside
from sandboxes import Box, settings

NAMES = "api.example.com", "pkg.example.com", "other.example.com", "api.github.com"

# For the stock images, whose own mirror has signatures that the lab cannot make.
USE_MIRROR = ("echo deb [trusted=yes] http://pkg.example.com/ ./ | "
              "sudo tee /etc/apt/sources.list >/dev/null")


class Server(socketserver.ThreadingTCPServer):
    address_family, daemon_threads, request_queue_size = socket.AF_INET6, True, 1024

    def handle_error(self, request, address):
        """Tests break connections off."""


class Echo(socketserver.BaseRequestHandler):
    def handle(self):
        self.server.sites.connections.append(self.request.getsockname()[0].rpartition(":")[2])
        self.request.sendall(b"hello\n")
        while piece := self.request.recv(65536):
            self.server.sites.received += piece
            self.request.sendall(piece)
        self.request.sendall(b"bye\n")


class Web(SimpleHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def __init__(self, request, address, server):
        self.sites = server.sites
        self.sites.connections.append(request.getsockname()[0].rpartition(":")[2])
        if server.server_address[1] == 443:
            request = self.sites.tls.wrap_socket(request, server_side=True)
        with request:
            super().__init__(request, address, server, directory=self.sites.files)

    def log_message(self, *_):
        pass

    def answer(self, body, status=200, **headers):
        self.send_response(status)
        for name, value in {**headers, "Content_Length": len(body)}.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(body)

    def chunks(self, pieces):
        self.send_response(200)
        self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        for piece in pieces:
            self.wfile.write(b"%x\r\n%s\r\n" % (len(piece), piece))
        self.wfile.write(b"0\r\n\r\n")

    def events(self):
        yield b"data: first\n\n"
        self.sites.go_on.wait(PATIENCE)
        yield b"data: second\n\n"

    def do_POST(self):
        self.answer(b"%d" % len(self.rfile.read(int(self.headers["Content-Length"]))))

    def do_PUT(self):
        """Answers before it reads."""
        self.answer(b"early", 202)
        self.sites.received = self.rfile.read(int(self.headers["Content-Length"]))

    def do_CONNECT(self):
        """As the operator's proxy, which has every host itself."""
        self.sites.requests.append((self.requestline, self.headers))
        self.answer(b"")
        with socket.create_connection(("127.0.0.1", self.path.rpartition(":")[2])) as server:
            threading.Thread(target=pump, args=(self.connection, server), daemon=True).start()
            pump(server, self.connection)

    def do_GET(self):
        self.sites.requests.append((self.requestline, self.headers))
        key = self.headers["Authorization"] or self.headers.get("Proxy-Authorization", "")
        echo = json.dumps({"key": key}).encode()
        match self.path.rpartition("/")[2]:
            case "echo":
                self.answer(echo, X_Echo=key)
            case "trickle":
                self.chunks(bytes([one]) for one in echo)
            case "gzip" | "br" as coding:
                self.answer(gzip.compress(echo), Content_Encoding=coding)
            case "away":
                self.answer(b"", 302, Location="https://other.example.com/echo")
            case "events":
                self.chunks(self.events())
            case "socket":
                self.answer(b"", 101, Connection="Upgrade", Upgrade="websocket")
                cut = len(echo) - 8
                self.wfile.write(bytes([1, cut]) + echo[:cut] + b"\x89\0\x80\x08" + echo[cut:])
                self.close_connection = True
            case _ if self.path.startswith("/repo") and key != self.sites.git_credentials:
                self.answer(b"", 401, WWW_Authenticate='Basic realm="git"')
            case _:
                super().do_GET()


def pump(source, sink):
    with suppress(OSError):
        while piece := source.recv(65536):
            sink.sendall(piece)
        sink.shutdown(socket.SHUT_WR)


class Sites:
    """At every address of the world: the web on 80, 443 and 3128, and an echo on 22."""

    def __init__(self, lab):
        self.lab, self.names = lab, lab.names
        self.connections, self.requests, self.received = [], [], b""
        self.go_on = threading.Event()
        lab.exits.callback(self.go_on.set)
        (files := lab.home / "www").mkdir()
        (files / "hello").write_text("hello\n")
        self.files, self.root, self.key = files, lab.home / "root.pem", lab.home / "site.key"
        self.git_credentials = None
        run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
            "-nodes", "-subj", "/O=lab", "-out", self.root, "-keyout", self.key, "-addext",
            "subjectAltName=" + ",".join("DNS:" + name for name in NAMES))
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.tls.load_cert_chain(self.root, self.key)
        with inside(lab.world):
            for port, handler in (80, Web), (443, Web), (3128, Web), (22, Echo):
                self.serve(port, handler)

    def serve(self, port, handler):
        server = self.lab.exits.enter_context(Server(("::", port), handler))
        server.sites = self
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        self.lab.exits.callback(server.shutdown)

    def settings(self, engine, allow, image=IMAGE, rules="", sandbox="", more=""):
        return settings(engine.socket, engine.setting + "\n" + more) + f"""
            [policies.net]
            max_concurrent_operations = 8
            [policies.net.sandbox]
            image = "{image}"
            {sandbox}
            [policies.net.sandbox.egress]
            allow = {json.dumps(allow)}
            ca = "root.pem"
            {rules}"""

    def start(self, *arguments, **options):
        self.daemon = self.lab.start_daemon(self.settings(*arguments, **options))
        self.lab.exits.callback(shutil.rmtree, self.daemon.data / "log", ignore_errors=True)
        return self.daemon

    def box(self, **fields):
        return Box(self.daemon, "net", **fields)

    def publish(self, *packages):
        """Empty ones, in the mirror of `USE_MIRROR`."""
        run("sh", "-ec", r"""for name; do
            mkdir -p $name/DEBIAN
            printf '%s\n' "Package: $name" 'Version: 1' 'Architecture: all' 'Maintainer: lab' \
                'Description: lab' | tee $name/DEBIAN/control >>Packages
            dpkg-deb -b $name
            printf '%s\n' "Filename: $name.deb" "Size: $(stat -c %s $name.deb)" \
                "SHA256: $(sha256sum <$name.deb | cut -c-64)" '' >>Packages
            done""", "sh", *packages, cwd=self.files)

    def require_for_git(self, credentials):
        self.git_credentials = "Basic " + base64.b64encode(credentials.encode()).decode()

    def keys_seen(self):
        return [(headers["Host"], headers["Authorization"]) for _, headers in self.requests]
