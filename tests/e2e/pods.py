"""A daemon whose engine is the tests' Kubernetes, and a proxy that can stand between them."""

import json
import socket
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from engine import BARE_IMAGE, IMAGE
from harness import IS_SOAK, eventually
from sites import pump

soak = pytest.mark.skipif(not IS_SOAK, reason="./dev soak all")


def kubeconfig(server, user, **cluster):
    return json.dumps({
        "current-context": "own", "users": [{"name": "own", "user": user}],
        "contexts": [{"name": "own", "context": {"cluster": "own", "user": "own"}}],
        "clusters": [{"name": "own", "cluster": {"server": server, **cluster}}]})


def write_kubeconfig(home, cluster, user=None, server=None):
    (home / "kubeconfig").write_text(kubeconfig(
        server or cluster.url, user or {"token": cluster.tokens["curfew"]},
        **{"certificate-authority": str(cluster.ca)}))


def pod_settings(more="", namespace="sandboxes"):
    return f"""
        preview.listen = "127.0.0.1:0"
        engines.cluster.type = "kubernetes"
        engines.cluster.kubeconfig = "kubeconfig"
        engines.cluster.namespace = "{namespace}"
        policies.box.sandbox = {{ image = "{IMAGE}", cpus = 1.5, memory = "64MiB" }}
        policies.bare.sandbox.image = "{BARE_IMAGE}"
        policies.elsewhere.sandbox = {{ image = "{IMAGE}", node_selector = {{ pool = "other" }} }}
        {more}"""


@pytest.fixture
def start_on_pods(kubernetes, start, tmp_path):
    write_kubeconfig(tmp_path, kubernetes)
    return lambda *arguments, **options: start(pod_settings(*arguments, **options))


def path_of(box, namespace="sandboxes"):
    return f"/api/v1/namespaces/{namespace}/pods/{box.container}"


def summary_of(box):
    return eventually(lambda: box.session().json.get("summary"))


class Passing(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def pass_on(self):
        proxy = self.server
        body = self.rfile.read(int(self.headers["Content-Length"]))
        proxy.seen.append((self.command, self.path))
        if answer := proxy.intercept(self.command, self.path):
            status, headers, content = answer
            self.send_response(status)
            for name, value in {**headers, "Content-Length": len(content)}.items():
                self.send_header(name, value)
            self.end_headers()
            return self.wfile.write(content)
        plain = socket.create_connection(("127.0.0.1", proxy.cluster.port))
        with proxy.cluster.tls.wrap_socket(plain, server_hostname="127.0.0.1") as server:
            server.sendall(f"{self.requestline}\r\n".encode() + "".join(
                f"{name}: {value}\r\n" for name, value in self.headers.items()).encode()
                + b"\r\n" + body)
            if "watch=true" in self.path:
                proxy.watches.append(self.connection)
            threading.Thread(target=pump, args=(self.connection, server), daemon=True).start()
            pump(server, self.connection)

    do_GET = do_POST = do_PATCH = do_DELETE = pass_on


class ApiProxy(ThreadingHTTPServer):
    """Without TLS, as `kubectl proxy`. `intercept` may give a status, headers and a body."""

    def __init__(self, cluster):
        super().__init__(("127.0.0.1", 0), Passing)
        self.cluster, self.seen, self.watches = cluster, [], []
        self.intercept = lambda method, path: None
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def cut_watches(self):
        while self.watches:
            with suppress(OSError):
                self.watches.pop().shutdown(socket.SHUT_RDWR)

    def count(self, part):
        return sum(part in path for _, path in self.seen)


@pytest.fixture
def api_proxy(kubernetes, start_on_pods, tmp_path):
    with ApiProxy(kubernetes) as started:
        write_kubeconfig(tmp_path, kubernetes, server=started.url)
        yield started
        started.shutdown()
