"""The API, E2B's API and the previews all bound what a client can make them hold."""

import socket
from contextlib import suppress

import pytest

from mock_engine import FILE, PROCESS, message
from other_clients import ADMIN, Sandbox, as_admin, begin, request
from sandboxes import settings

pytest_plugins = ["mock_engine", "other_clients"]

MIB = 1 << 20
LISTENERS = ["port", "e2b_port", "preview_port"]


@pytest.fixture
def box(mock, start):
    return Sandbox(start(settings(
        mock.socket_path, 'e2b.listen = "127.0.0.1:0"\nhttp.transfer_timeout = "2s"')))


def read_to_end(client):
    with suppress(ConnectionError):
        return client.makefile("rb").read()
    return b""


@pytest.mark.parametrize("line", [b"1;", b"0\r\nA: "], ids=["extension", "trailer"])
@pytest.mark.parametrize("listener", LISTENERS)
def test_a_chunks_line_is_bounded_like_a_header(mock, box, listener, line):
    mock.script["connect_port"] = lambda call: call.send(b"")
    is_preview = listener == "preview_port"
    with begin(getattr(box.daemon, listener), "POST", "/sandboxes", line + b"a" * 66_000,
               Host=f"80-{box.id}.localhost" if is_preview else "localhost",
               **{"Transfer-Encoding": "chunked"}) as client:
        assert read_to_end(client)[:12] == b"HTTP/1.1 413"


@pytest.mark.parametrize("listener", LISTENERS)
def test_long_headers_are_refused_with_their_limit(box, listener):
    answer = request(getattr(box.daemon, listener), "GET", "/", None, {"A": "a" * 66_000})
    assert answer.status == 413 and b"65536" in answer.body


@pytest.mark.parametrize("listener,sent", [
    *[(listener, b"GET / HT") for listener in LISTENERS],
    ("e2b_port", b"POST /sandboxes HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{")])
def test_a_request_that_stalls_is_dropped_long_before_the_idle_timeout(box, listener, sent):
    with socket.create_connection(("127.0.0.1", getattr(box.daemon, listener)), 60) as client:
        client.sendall(sent)
        assert read_to_end(client) == b""


@pytest.mark.parametrize("limit", ["descriptors", "max_connections"])
@pytest.mark.parametrize("listener", [*LISTENERS, "caf_port"])
def test_connections_that_have_shown_no_token_go_first(mock, start_guarded, many_descriptors,
                                                       listener, limit):
    daemon = start_guarded(mock.socket_path)
    daemon.kill()
    daemon.config.write_text("caf.allow_unauthenticated = true\nhttp.transfer_timeout = '1h'\n"
                             + "http.max_connections = 300\n" * (limit == "max_connections")
                             + daemon.config.read_text())
    daemon.launcher = ["prlimit", "--nofile=1400"] * (limit == "descriptors")
    daemon.start()
    box = Sandbox(daemon)
    feed = daemon.stream("/v1/events?after=1", {"Authorization": f"Bearer {ADMIN}"})
    silent = [socket.create_connection(("127.0.0.1", getattr(daemon, listener)))
              for _ in range(1500)]
    assert box.control("DELETE").status == 204
    assert as_admin(daemon, "GET", "/v1/status").status == 200
    assert request(daemon.preview_port, "GET", "/").status == 404
    assert feed.event()["type"] == "session.ended"
    for client in silent:
        client.close()


def test_e2b_has_room_for_so_many_large_bodies(mock, start):
    box = Sandbox(start(settings(mock.socket_path, 'e2b.listen = "127.0.0.1:0"')))

    def download():
        return begin(box.daemon.e2b_port, "GET", "/files?path=/a", **box.headers)

    mock.script["read_file"] = lambda call: (
        call.send(message(b"", FILE, 15 * MIB), *[bytes(MIB // 4)] * 60), call.answer())
    watcher = box.files("CreateWatcher", path="/tmp").json
    for _ in range(30):
        box.daemon.create(policy="box", metadata={"a": "a" * 60_000})
    unread = []
    for _ in range(18):
        unread.append((client := download(), client.recv(12)))
    assert [status[-3:] for _, status in unread] == [b"200"] * 17 + [b"429"]
    assert box.call("POST", "/process.Process/SendInput", b" " * 2 * MIB).status == 429
    mock.script["list_processes"] = lambda call: (
        call.send(*[message(PROCESS.encode(), [b"a" * 8000])] * 200), call.answer())
    assert box.call("POST", "/process.Process/List", {}).status == 429
    assert request(box.daemon.e2b_port, "GET", "/sandboxes").status == 429
    assert box.files("Stat", path="/").status == 200

    assert box.files("GetWatcherEvents", **watcher).status == 429
    assert "read_changes" not in mock.calls, "a poll that is refused must not skip its events"


def test_e2b_refuses_what_is_too_long_with_its_limit(box):
    for answer, limit in [
            (box.files("Stat", path="/a" * 100_000), "4095 bytes"),
            (box.files("Stat", path="a" * MIB), "1 MiB"),
            (box.call("POST", "/filesystem.Filesystem/Stat", b"[" * 40), "32 levels"),
            (box.call("GET", f"/files?path=/a&username={'a' * 66}"), "65 bytes")]:
        assert answer.status == 400 and limit in answer["message"]


@pytest.mark.timeout(900)
def test_a_form_may_hold_so_many_files(mock, box):
    mock.script["write_file"] = lambda call: (call.send(b""), call.answer())
    part = b'--b\r\nContent-Disposition: form-data; name="file"; filename="/a"\r\n\r\n\r\n'
    # The answer comes after 20,000 syncs, however long the disk takes for those.
    answer = request(box.daemon.e2b_port, "POST", "/files", part * 10_001 + b"--b--\r\n",
                     {**box.headers, "Content-Type": "multipart/form-data; boundary=b"},
                     timeout=None)
    assert "10000 files" in answer["message"] and mock.calls.count("write_file") == 10_000
