"""E2B's own SDK for JavaScript, and the requests that only the one for Python makes."""

import gzip
import json
import struct

import pytest

from harness import curfew, eventually
from other_clients import OTHER, SCOUT, as_admin, node, request
from sandboxes import settings

pytest_plugins = ["other_clients"]

SCENARIOS = "lifecycle commands terminals files watching ports refusals".split()


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("package,kind", [("e2b", "docker"), ("e2b-older", "podman")])
def test_the_sdk(start_guarded, request, package, kind, scenario):
    engine = request.getfixturevalue(kind)
    request.addfinalizer(engine.clear)
    daemon = start_guarded(engine)
    url = f"http://127.0.0.1:{daemon.e2b_port}"
    node("e2b.mjs", package, scenario, E2B_API_URL=url, E2B_SANDBOX_URL=url, E2B_DOMAIN="localhost",
         E2B_API_KEY=f"e2b_{SCOUT}", OTHER_KEY=f"e2b_{OTHER}")
    if scenario == "lifecycle":
        assert sorted((one["agent_id"], one["summary"]["reason"]) for one in as_admin(
            daemon, "GET", "/v1/sessions")["sessions"]) == [
                ("scout", "closed"), ("scout", "closed"), ("scout", "deadline")]
        eventually(lambda: not engine.containers())


class Sandbox:
    def __init__(self, daemon):
        self.daemon = daemon
        made = request(daemon.e2b_port, "POST", "/sandboxes", {"templateID": "box"},
                       {"X-API-KEY": f"e2b_{SCOUT}"})
        self.id, self.token = made["sandboxID"], made["envdAccessToken"]

    def call(self, method, path, body=None, **headers):
        return request(self.daemon.e2b_port, method, path, body,
                       {"E2b-Sandbox-Id": self.id, "X-Access-Token": self.token, **headers})

    def files(self, procedure, **fields):
        return self.call("POST", f"/filesystem.Filesystem/{procedure}", fields)


@pytest.fixture
def box(start_guarded, one_engine):
    return Sandbox(start_guarded(one_engine))


def test_an_access_token_opens_one_sandbox_for_as_long_as_its_key_lasts(box, tmp_path):
    daemon, other = box.daemon, Sandbox(box.daemon)
    for wrong in other.token, "", f"e2b_{SCOUT}":
        assert box.call("GET", "/files?path=/bin/sh", **{"X-Access-Token": wrong}).status == 401
    assert request(daemon.e2b_port, "GET", f"/sandboxes/{box.id}", None,
                   {"X-API-KEY": f"e2b_{box.token}"})["code"] == 401
    assert request(daemon.port, "GET", f"/v1/sessions/{box.id}", None,
                   {"Authorization": f"Bearer {box.token}"}).status == 401
    daemon.kill()
    daemon.start()
    assert box.call("GET", "/health").status == 204
    (tmp_path / "scout").write_text("another-secret-altogether")
    daemon.reload(daemon.config.read_text())
    assert box.call("GET", "/health").status == 401


def test_without_tokens_it_serves_only_loopback_and_no_web_page(one_engine, start, tmp_path):
    daemon = start(settings(one_engine.socket, 'e2b.listen = "127.0.0.1:0"'))
    assert Sandbox(daemon).call("GET", "/health").status == 204
    for headers in {"Origin": "http://example.com"}, {"Host": "example.com"}:
        assert request(daemon.e2b_port, "GET", "/v2/sandboxes", None, headers).status == 403
    (tmp_path / "open.toml").write_text('e2b.listen = "0.0.0.0:7409"')
    assert "takes [[tokens]]" in curfew("check-config", tmp_path / "open.toml").stderr


def test_a_watcher_can_be_polled(box):
    watcher = box.files("CreateWatcher", path="/tmp").json
    box.files("MakeDir", path="/tmp/a")
    assert eventually(lambda: box.files("GetWatcherEvents", **watcher)["events"]) == [
        {"name": "a", "type": "EVENT_TYPE_CREATE"}]
    assert box.files("GetWatcherEvents", **watcher)["events"] == []
    assert box.files("RemoveWatcher", **watcher).status == 200
    assert box.files("GetWatcherEvents", **watcher)["code"] == "not_found"


def test_a_watcher_that_a_restart_has_forgotten_makes_way(box):
    def running():
        listed = as_admin(box.daemon, "GET", f"/v1/sessions/{box.id}/processes")["processes"]
        return [one["id"] for one in listed if one["state"] == "running"]

    box.files("CreateWatcher", path="/tmp")
    box.daemon.kill()
    box.daemon.start()
    watchers = [box.files("CreateWatcher", path="/tmp")["watcherId"] for _ in range(2)]
    eventually(lambda: running() == watchers)


def test_a_sandbox_that_merely_sleeps_is_not_paused(box):
    def control(method, action=""):
        return request(box.daemon.e2b_port, method, f"/sandboxes/{box.id}{action}", {},
                       {"X-API-KEY": f"e2b_{SCOUT}"})

    as_admin(box.daemon, "POST", f"/v1/sessions/{box.id}/suspend")
    assert (control("GET")["state"], box.call("GET", "/health").status) == ("running", 204)
    assert (control("POST", "/pause").status, control("GET")["state"]) == (204, "paused")
    assert control("POST", "/timeout").status == 409
    box.files("Stat", path="/")
    assert as_admin(box.daemon, "GET", f"/v1/sessions/{box.id}")["deadline_at"]


def test_bad_input_is_refused_with_its_cause_and_changes_no_file(box):
    box.call("POST", "/files?path=/a", b"old")
    form = {"Content-Type": "multipart/form-data; boundary=b"}
    for body, headers, cause in [
            (b"--b\r\n\r\n" + bytes(3 << 20), form, "last boundary"),
            (b"--b\r\n" + b"x" * (17 << 10), form, "16 KiB"),
            (b"", {"Content-Type": "multipart/form-data"}, "boundary"),
            (gzip.compress(bytes(3 << 20))[:-4], {"Content-Encoding": "gzip"}, "amid"),
            (b"new", {"Content-Encoding": "gzip"}, "not the gzip"),
            (b"new", {"Content-Encoding": "br"}, "only with gzip")]:
        answer = box.call("POST", "/files?path=/a", body, **headers)
        assert answer.status == 400 and cause in answer["message"]
        assert box.call("GET", "/files?path=/a").body == b"old"
    for body, cause in [(struct.pack(">BI", 0, 1 << 30), "16 MiB"), (b"\0\0\0\0\2{", "amid"),
                        (b"\1\0\0\0\2{}", "compressed"), (b"\0\0\0\0\2\x08\x01", "JSON"),
                        (b'\0\0\0\0\x0b{"stdin":1}', "stdin: must be true or false")]:
        answer = box.call("POST", "/process.Process/Start", body).body
        assert answer[0] == 2 and cause in json.loads(answer[5:])["error"]["message"]
