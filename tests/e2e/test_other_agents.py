"""To another agent's token, a sandbox does not exist on any route, tool or procedure."""

import hashlib
import hmac
import re
import struct

import pytest

from harness import TESTS
from mock_engine import PROCESS
from other_clients import OTHER, Sandbox, as_admin, begin, request

pytest_plugins = ["mock_engine", "other_clients"]

BEARER = {"Authorization": f"Bearer {OTHER}"}
SAMPLES = {"command": ["true"], "path": "/a", "from": "/a", "to": "/b", "signal": "KILL",
           "port": 80, "cols": 1, "rows": 1, "ttl_ms": 1, "process_id": PROCESS, "content": "a",
           "key": "k", "owner": "o", "text": "a", "type": "view", "item": "a", "kind": "k",
           "id": "i", "operation_id": PROCESS, "nonce": "n", "code": "1", "old_text": "a",
           "new_text": "b", "context_id": "c"}


def as_other(sandbox_id):
    """Whoever has a key can work out its access token for any id."""
    token = hmac.new(hashlib.sha256(OTHER.encode()).digest(), sandbox_id.encode(), "sha256")
    return {"E2b-Sandbox-Id": sandbox_id, "X-Access-Token": token.hexdigest()}


@pytest.fixture
def box(start_guarded, mock):
    return Sandbox(start_guarded(mock.socket_path))


@pytest.fixture
def intrude(box, mock):
    """Asks about the sandbox, and requires the answer for one that has never been. Afterwards
    nothing has changed, and its guest has heard nothing."""
    def state():
        return [as_admin(box.daemon, "GET", path).json for path in (
            f"/v1/sessions/{box.id}", f"/v1/sessions/{box.id}/ports", "/v1/events")], [*mock.calls]

    def ask_both(ask):
        found, absent = ask(box.id), ask("1" * 32)
        assert (found.status, found.body.replace(box.id.encode(), b"1" * 32)) == (
            absent.status, absent.body)
        return found

    as_admin(box.daemon, "POST", f"/v1/sessions/{box.id}/ports", {"port": 80})
    before = state()
    yield ask_both
    assert state() == before


def test_over_http(box, intrude):
    described = request(box.daemon.port, "GET", "/openapi.json").json
    routes = [(method.upper(), path, operation) for path, methods in described["paths"].items()
              for method, operation in methods.items() if "{session_id}" in path]
    assert len(routes) > 30
    for method, path, operation in routes:
        query = "&".join(f"{one['name']}={SAMPLES[one['name']]}" for one in operation["parameters"]
                         if one["in"] == "query" and one["required"])
        named = re.search(r"schemas/(\w+)", str(operation.get("requestBody")))
        body = named and {field: SAMPLES[field] for field in
                          described["components"]["schemas"][named[1]]["required"]}
        for headers in BEARER, BEARER | {"Accept": "text/event-stream"}:
            assert intrude(lambda id: request(
                box.daemon.port, method, f"{path.format(**SAMPLES, session_id=id)}?{query}", body,
                headers))["code"] == ("forbidden" if path.endswith("/resources")
                                      else "session_not_found"), (method, path)
    for method, route in ("GET", ""), ("POST", "/default/drain"), ("POST", "/default/undrain"):
        assert request(box.daemon.port, method, f"/v1/engines{route}", None, BEARER).status == 403


def test_over_mcp(box, intrude):
    def call(method, **params):
        return request(box.daemon.port, "POST", "/mcp",
                       {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}, BEARER)

    tools = {tool["name"]: tool["inputSchema"]["properties"]
             for tool in call("tools/list")["result"]["tools"]
             if "session_id" in tool["inputSchema"]["properties"]}
    assert len(tools) > 15
    for name, fields in tools.items():
        given = {field: SAMPLES[field] for field in fields if field in SAMPLES}
        answer = intrude(lambda id: call("tools/call", name=name,
                                         arguments={**given, "session_id": id}))
        assert answer["result"]["structuredContent"]["code"] == "session_not_found", name
    assert box.id.encode() not in call("tools/call", name="list_sessions").body


def test_over_e2b(box, intrude):
    port = box.daemon.e2b_port
    for method, action in [("GET", ""), ("DELETE", ""), ("POST", "/connect"), ("POST", "/resume"),
                           ("POST", "/pause"), ("POST", "/timeout"), ("POST", "/fork"),
                           ("POST", "/snapshots"), ("GET", "/metrics"), ("PUT", "/network")]:
        assert intrude(lambda id: request(port, method, f"/sandboxes/{id}{action}", {},
                                          {"X-API-KEY": f"e2b_{OTHER}"})).status == 404
    procedures = re.findall(r'\{"(GET|POST) (/\S+)", (.*)',
                            (TESTS.parent / "app/servers/e2b/handler.cpp").read_text())
    assert len(procedures) >= 20
    body = (b'{"path": "/a", "source": "/a", "destination": "/b", "watcherId": "%s", "start": '
            b'{"process": {"pid": 7}}, "process": {"cmd": "a", "pid": 7}}' % PROCESS.encode())
    for method, route, style in procedures:
        sent = struct.pack(">BI", 0, len(body)) + body if "streaming" in style else body
        answer = intrude(lambda id: request(port, method, f"{route}?path=/a", sent, as_other(id)))
        assert answer.status != 401 and (answer.status >= 400 or b'"error"' in answer.body), route


def test_its_stream_does_not_hold_up_a_pause(box):
    with begin(box.daemon.e2b_port, "POST", "/process.Process/Start", **as_other(box.id),
               **{"Content-Length": 9, "Expect": "100-continue"}) as intruder:
        assert b"100 Continue" in intruder.recv(99)
        assert box.control("POST", "/pause").status == 204


def test_it_neither_finds_nor_removes_a_watcher(box):
    def intrude(procedure, watcher):
        return box.call("POST", f"/filesystem.Filesystem/{procedure}", watcher, **as_other(box.id))

    watcher = box.files("CreateWatcher", path="/tmp").json
    assert intrude("GetWatcherEvents", watcher).body == intrude(
        "GetWatcherEvents", {"watcherId": "1" * 32}).body
    assert intrude("RemoveWatcher", watcher).status >= 400
    assert box.files("GetWatcherEvents", **watcher).status == 200
