"""A daemon with two agents' tokens, for the clients in tests/clients."""

import http.client
import json
import os
import socket
import subprocess

import pytest

from harness import PATIENCE, TESTS, Response
from sandboxes import settings

# In hex, which older versions of E2B's SDK insist on.
ADMIN, SCOUT, OTHER = "ad" * 16, "5c" * 16, "07" * 16


def node(script, *arguments, **env):
    result = subprocess.run(["node", script, *arguments], cwd=TESTS / "clients", text=True,
                            capture_output=True, timeout=240, env={**os.environ, **env})
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def request(port, method, path, body=None, headers=(), timeout=PATIENCE):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=timeout)
    connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body,
                       dict(headers))
    answer = connection.getresponse()
    return Response(answer.status, answer.headers, answer.read())


def begin(port, method, path, body=b"", **headers):
    """Returns the socket of a request that may be far from whole."""
    client = socket.create_connection(("127.0.0.1", port), PATIENCE)
    headers = {"Host": "localhost", **headers}
    lines = "".join(f"{name}: {text}\r\n" for name, text in headers.items())
    client.sendall(f"{method} {path} HTTP/1.1\r\n{lines}\r\n".encode() + body)
    return client


def as_admin(daemon, method, path, body=None):
    return request(daemon.port, method, path, body, {"Authorization": f"Bearer {ADMIN}"})


class Sandbox:
    """One of E2B's."""

    def __init__(self, daemon):
        self.daemon = daemon
        made = request(daemon.e2b_port, "POST", "/sandboxes", {"templateID": "box"},
                       {"X-API-KEY": f"e2b_{SCOUT}"})
        self.id, self.token = made["sandboxID"], made["envdAccessToken"]
        self.headers = {"E2b-Sandbox-Id": self.id, "X-Access-Token": self.token}

    def control(self, method, action=""):
        return request(self.daemon.e2b_port, method, f"/sandboxes/{self.id}{action}", {},
                       {"X-API-KEY": f"e2b_{SCOUT}"})

    def call(self, method, path, body=None, **headers):
        return request(self.daemon.e2b_port, method, path, body, {**self.headers, **headers})

    def files(self, procedure, **fields):
        return self.call("POST", f"/filesystem.Filesystem/{procedure}", fields)


@pytest.fixture
def start_guarded(start, tmp_path):
    for name, secret in ("admin", ADMIN), ("scout", SCOUT), ("other", OTHER):
        (tmp_path / name).write_text(secret)
    return lambda engine_socket: start(settings(engine_socket, """
        e2b.listen = "127.0.0.1:0"
        tokens = [{ token_file = "admin", role = "admin" },
          { token_file = "scout", role = "agent", agent_id = "scout", tenant = "red" },
          { token_file = "other", role = "agent", agent_id = "other", tenant = "blue" }]
        tenants = { red.policies = ["box", "user"], blue.policies = ["box"] }"""))
