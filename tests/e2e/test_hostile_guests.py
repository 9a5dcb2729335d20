"""A guest that floods, stalls or lies harms only its own session."""

import pytest

from harness import eventually
from mock_engine import CREDIT, DIRECTORY, FILE, PROCESS, frame, message, say_nothing
from other_clients import Sandbox, begin, request
from sandboxes import Box, settings

pytest_plugins = ["mock_engine"]

MIB = 1 << 20


@pytest.fixture
def daemon(mock, start):
    """Calls that get no answer stay open, however long a test takes to make them."""
    return start(settings(mock.socket_path, 'e2b.listen = "127.0.0.1:0"\nsandbox.timeout = "1h"'))


def answering(*payloads):
    return lambda call: (call.send(*payloads), call.answer())


def test_a_flood_holds_up_no_other_sandbox_and_no_expiry(mock, daemon):
    floods = []

    def flood(call):
        while True:
            floods.append(call.guest.write(frame(CREDIT, 1) * 50_000))

    mock.script["describe_user"] = flood
    box, other, before = Box(daemon), Box(daemon), daemon.resident_bytes()
    with begin(daemon.port, "GET", f"{box.path}/user"):
        eventually(lambda: len(floods) > 100)
        assert other.call("GET", "stat", path="/")["type"] == "directory"
        daemon.call("POST", f"{box.path}/deadline", {"ttl_ms": 1})
        assert daemon.resident_bytes() - before < 32 * MIB
        eventually(lambda: daemon.events()[-1]["type"] == "cleanup.succeeded")


@pytest.mark.parametrize("entries", [[message(b"\1" * 500_000, FILE)] * 33, [b""] * 262_000],
                         ids=["long", "many"])
def test_a_listing_is_cut_where_a_sound_guest_would_cut_it(mock, daemon, entries):
    mock.script["list_directory"] = answering(*entries)
    listing = Box(daemon).call("GET", "dir", path="/")
    assert listing["truncated"] and len(listing.body) < 7 * MIB


@pytest.mark.parametrize("entries", [
    [message(b"d", DIRECTORY)],
    [message(b"%d" % number, DIRECTORY) for number in range(1000)],
    [message(b"d", DIRECTORY), *[message(b"l", FILE, 0, None, b"", b"", b"t" * 4000)] * 900],
], ids=["deep", "many", "long"])
def test_a_tree_without_an_end_is_refused(mock, daemon, entries):
    mock.script["list_directory"] = answering(*entries)
    assert "a listing may have" in Sandbox(daemon).files("ListDir", path="/", depth=999)["message"]


def test_a_watchers_changes_are_text(mock, daemon):
    box = Sandbox(daemon)
    watcher = box.files("CreateWatcher", path="/tmp").json
    mock.script["read_changes"] = lambda call: call.answer([message(b"write", b"a\xff")])
    assert box.files("GetWatcherEvents", **watcher)["events"] == [
        {"name": "a\ufffd", "type": "EVENT_TYPE_WRITE"}]


@pytest.mark.parametrize("command,count", [(b"\xff" * 500_000, 1), (b"\xff" * 8000, 800)],
                         ids=["long", "many"])
def test_a_list_of_processes_has_a_bound(mock, daemon, command, count):
    mock.script["list_processes"] = answering(*[message(PROCESS.encode(), [command])] * count)
    assert "too long" in Box(daemon).call("GET", "processes")["detail"]


def serving_for_ever(opening, filling):
    def serve(call):
        call.send(b"", opening)
        while True:
            call.send(filling * (60_000 // len(filling)))

    return serve


@pytest.mark.parametrize("line", [b"1;", b"0\r\nA: "], ids=["extension", "trailer"])
def test_a_port_that_never_ends_a_chunks_line_is_cut_off(mock, daemon, line):
    mock.script["connect_port"] = serving_for_ever(
        b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n" + line, b"a")
    host = f"80-{Sandbox(daemon).id}.localhost"
    with begin(daemon.preview_port, "GET", "/", Host=host) as browser:
        assert browser.makefile("rb").read().endswith(b"\r\n\r\n")


def test_a_port_that_sends_only_interim_responses_is_given_up(mock, daemon):
    mock.script["connect_port"] = serving_for_ever(*[b"HTTP/1.1 102 \r\n\r\n"] * 2)
    host = f"80-{Sandbox(daemon).id}.localhost"
    answer = request(daemon.preview_port, "GET", "/", None, {"Host": host})
    assert answer.status == 502 and b"only interim" in answer.body


def test_input_for_a_guest_that_stalls_leaves_room_for_others(mock, daemon):
    mock.script["write_input"] = say_nothing
    route = f"{Box(daemon).path}/processes/{PROCESS}/input"
    waiting = [daemon.connect().send("POST", route, bytes(15 * MIB)) for _ in range(2)]
    eventually(lambda: mock.calls.count("write_input") == len(waiting))
    assert "32 MiB" in daemon.call("POST", route, bytes(15 * MIB))["detail"]


def test_calls_that_a_guest_never_answers_have_their_limits(mock, daemon):
    box, other, waiting = Box(daemon), Box(daemon), []
    for route, most, name in [("stat?path=/", 32, "stat_path"),
                              (f"processes/{PROCESS}", 128, "await_exit"),
                              (f"processes/{PROCESS}/output?passive=true", 352, "read_output")]:
        mock.script[name] = say_nothing
        waiting += [daemon.connect().send("GET", f"{box.path}/{route}") for _ in range(most)]
        eventually(lambda: mock.calls.count(name) == most)
        assert daemon.call("GET", f"{box.path}/{route}")["code"] == "too_many_operations"
    assert other.call("GET", "processes").status == 200
    assert [box.call("POST", "ports", {"port": port + 1}).status for port in range(33)] == [
        *[201] * 32, 429]


def test_calls_that_meet_with_silence_share_an_inspection_of_the_container(mock, start):
    box = Box(start(settings(mock.socket_path, 'sandbox.timeout = "3s"')))
    mock.script["read_output"], mock.stalls = say_nothing, ("/containers/c/json",)
    route = f"{box.path}/processes/{PROCESS}/output?passive=true"
    waiting = [box.daemon.connect().send("GET", route) for _ in range(100)]
    assert all("timed out" in client.receive()["detail"] for client in waiting)
    assert 0 < len(mock.stalled) < 20


def test_all_sandboxes_together_have_a_limit_on_calls(mock, daemon, many_descriptors):
    mock.script["read_output"] = say_nothing
    boxes = [Box(daemon) for _ in range(17)]
    # A probe of the engine is no call.
    mock.stalls = ("/_ping",)
    eventually(lambda: mock.stalled)
    routes = [f"{box.path}/processes/{PROCESS}/output?passive=true" for box in boxes]
    waiting = [begin(daemon.port, "GET", route) for route in routes[1:] for _ in range(512)]
    eventually(lambda: mock.calls.count("read_output") == len(waiting))
    assert "8192 sandbox calls" in daemon.call("GET", routes[0])["detail"]
    assert daemon.call("DELETE", boxes[1].path).status == 200
    eventually(lambda: boxes[0].call("GET", "processes").status == 200)
