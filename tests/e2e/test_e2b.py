"""E2B's own SDK for JavaScript, and the requests that only the one for Python makes."""

import base64
import gzip
import json
import struct
import tarfile

import pytest

from harness import TESTS, curfew, eventually
from other_clients import OTHER, SCOUT, Sandbox, as_admin, begin, node, request
from sandboxes import settings

pytest_plugins = ["other_clients"]

SCENARIOS = "lifecycle commands terminals files watching ports refusals".split()


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("package,kind", [("e2b", "docker"), ("e2b-older", "podman")])
def test_the_sdk(start_guarded, request, package, kind, scenario):
    engine = request.getfixturevalue(kind)
    request.addfinalizer(engine.clear)
    daemon = start_guarded(engine.socket)
    url = f"http://127.0.0.1:{daemon.e2b_port}"
    node("e2b.mjs", package, scenario, E2B_API_URL=url, E2B_SANDBOX_URL=url, E2B_DOMAIN="localhost",
         E2B_API_KEY=f"e2b_{SCOUT}", OTHER_KEY=f"e2b_{OTHER}")
    if scenario == "lifecycle":
        assert sorted((one["agent_id"], one["summary"]["reason"]) for one in as_admin(
            daemon, "GET", "/v1/sessions")["sessions"]) == [
                ("scout", "closed"), ("scout", "closed"), ("scout", "deadline")]
        eventually(lambda: not engine.containers())


@pytest.fixture
def box(start_guarded, one_engine):
    return Sandbox(start_guarded(one_engine.socket))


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


def test_a_watcher_is_no_process_and_outlives_a_restart(box):
    watcher = box.files("CreateWatcher", path="/tmp").json
    assert as_admin(box.daemon, "GET", f"/v1/sessions/{box.id}/processes")["processes"] == []
    box.daemon.kill()
    box.daemon.start()
    box.files("MakeDir", path="/tmp/made")
    assert box.files("GetWatcherEvents", **watcher)["events"][0] == {
        "name": "made", "type": "EVENT_TYPE_CREATE"}


def test_a_sandbox_that_merely_sleeps_is_not_paused(box):
    control = box.control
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


def enveloped(**fields):
    text = json.dumps(fields).encode()
    return struct.pack(">BI", 0, len(text)) + text


def begin_command(box, script):
    """Returns the socket of its stream, and its process."""
    body = enveloped(process={"cmd": "sh", "args": ["-c", script]})
    client = begin(box.daemon.e2b_port, "POST", "/process.Process/Start", body, **box.headers,
                   **{"Content-Length": len(body)})
    listed = eventually(lambda: as_admin(
        box.daemon, "GET", f"/v1/sessions/{box.id}/processes")["processes"])
    return client, listed[0]


def test_a_connection_ends_at_its_timeout_and_the_command_goes_on(box):
    _, process = begin_command(box, "sleep 777")
    ended = box.call("POST", "/process.Process/Connect", enveloped(process={"pid": process["pid"]}),
                     **{"Connect-Timeout-Ms": "50"})
    assert b"deadline_exceeded" in ended.body
    assert len(box.call("POST", "/process.Process/List", {})["processes"]) == 1


def test_output_and_terminals_end_with_their_token(start_guarded, one_engine, tmp_path):
    box = Sandbox(start_guarded(one_engine.socket))
    client, process = begin_command(box, "until [ -e /tmp/go ]; do sleep 0.05; done; echo later")
    route = f"/v1/sessions/{box.id}/processes/{process['id']}"
    native = box.daemon.stream(f"{route}/output", {"Authorization": f"Bearer {SCOUT}"})
    (tmp_path / "scout").write_text("another-secret")
    box.daemon.reload(box.daemon.config.read_text())
    as_admin(box.daemon, "PUT", f"/v1/sessions/{box.id}/file?path=/tmp/go", b"")
    assert as_admin(box.daemon, "GET", f"{route}?wait_ms=50000")["exit_code"] == 0
    for reader in client.makefile("rb"), native.response.fp:
        assert base64.b64encode(b"later\n") not in reader.read()


def end_of_stream(client):
    last = b""
    while not last.endswith(b"\r\n0\r\n\r\n"):
        assert (piece := client.recv(1 << 20))
        last = last[-999:] + piece
    return last


def test_a_stream_that_nobody_reads_does_not_hold_up_a_pause(box):
    # It gets this far only once its reader has stopped for longer than it waits.
    client, process = begin_command(box, "head -c 30000000 /dev/zero")
    assert as_admin(box.daemon, "GET", f"/v1/sessions/{box.id}/processes/{process['id']}"
                                       "?wait_ms=50000")["exit_code"] == 0
    assert box.control("POST", "/pause").status == 204
    assert b"a pause of the sandbox" in end_of_stream(client)
    assert box.control("GET")["state"] == "paused"


def test_a_watch_ends_before_a_pause_and_does_not_undo_it(box):
    body = enveloped(path="/tmp")
    with begin(box.daemon.e2b_port, "POST", "/filesystem.Filesystem/WatchDir", body,
               **box.headers, **{"Content-Length": len(body)}) as client:
        assert client.recv(12) == b"HTTP/1.1 200"
        assert box.control("POST", "/pause").status == 204
        assert b"a pause of the sandbox" in end_of_stream(client)
    assert box.control("GET")["state"] == "paused"


def test_a_link_is_not_taken_to_lead_where_its_text_seems_to(box):
    as_admin(box.daemon, "POST", f"/v1/sessions/{box.id}/exec", {"command": [
        "sh", "-c", "mkdir -p /a/b; echo t > /a/t; ln -s a/b /b; ln -s ../t /a/b/link"]})
    target = box.files("Stat", path="/b/link")["entry"]["symlinkTarget"]
    assert box.call("GET", f"/files?path={target}").body == b"t\n"


def test_the_usual_template_has_its_name_in_a_list_too(start_guarded, one_engine):
    def control(method, path, body=None):
        return request(daemon.e2b_port, method, path, body, {"X-API-KEY": f"e2b_{OTHER}"})

    daemon = start_guarded(one_engine.socket)
    assert control("POST", "/sandboxes", {"network": {"denyOut": []}}).status == 201
    assert [len(control("GET", f"/v2/sandboxes?template={name}").json)
            for name in ("base", "box", "user", "absent")] == [1, 1, 0, 0]


def test_the_internet_is_never_said_to_be_shut_for_a_sandbox_that_may_have_a_network(start,
                                                                                     tmp_path):
    with tarfile.open(TESTS / "releases/2-sandbox.tar.xz") as archive:
        archive.extractall(tmp_path)
    made_by_0_2 = json.loads((tmp_path / "sandbox.json").read_text())["path"][-32:]
    daemon = start(settings(tmp_path / "no-engine", 'e2b.listen = "127.0.0.1:0"'))
    for wish in {"allow_internet_access": False}, {"denyOut": ["192.0.2.0/24"]}:
        refusal = request(daemon.e2b_port, "PUT", f"/sandboxes/{made_by_0_2}/network", wish,
                          {"X-API-KEY": "e2b_0"})
        assert refusal.status == 409 and "its network is not known" in refusal["message"]
