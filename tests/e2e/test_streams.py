"""Sessions' connections and the event feed, over HTTP."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor

from harness import curfew, eventually


def create_many(daemon, count, **fields):
    def create(share):
        connection = daemon.connect()
        return [connection.call("POST", "/v1/sessions", {"agent_id": "a", **fields})["id"]
                for _ in range(share)]

    with ThreadPoolExecutor(10) as pool:
        return [one for share in pool.map(create, [count // 10] * 10) for one in share]


def test_a_stream_is_told_expiring_and_ended_and_is_closed(start):
    daemon = start('policies.default.warn_before = "1h"')
    path = daemon.create()
    stream = daemon.stream(path + "/stream")
    assert stream.response.headers["Content-Type"] == "text/event-stream; charset=utf-8"
    continued = stream.event()
    assert (continued["type"], continued["session"]["connected"]) == ("continued", True)
    warning = stream.event()
    assert (warning["type"], warning["reason"]) == ("expiring", "idle_timeout")
    summary = daemon.call("DELETE", path).json
    assert stream.event()["summary"] == summary
    assert stream.event() is None
    assert daemon.status()["sessions"] == {"pending": 0, "connected": 0, "disconnected": 0}


def test_a_reconnect_after_the_last_notice_takes_nothing_over(daemon):
    path = daemon.create()
    first, second = (daemon.stream(path + "/stream") for _ in range(2))
    assert "id" not in first.frame()
    again = daemon.stream(path + "/stream", {"Last-Event-ID": first.frame()["id"]})
    assert (again.response.status, again.response.read()) == (204, b"")
    daemon.call("DELETE", path)
    continued, ended = second.frame(), second.frame()
    assert (continued["event"], ended["event"]) == ("continued", "ended")
    assert daemon.stream(path + "/stream", {"Last-Event-ID": ended["id"]}).response.status == 204


def test_a_filter_finds_an_event_behind_many_others_and_streams_only_its_own(daemon):
    create_many(daemon, 2500)
    wanted = daemon.create()
    page = daemon.call("GET", f"/v1/events?session_id={wanted[-32:]}")
    assert ([event["seq"] for event in page["events"]], page["next"]) == ([2501], 2501)

    stream = daemon.stream("/v1/events?after=0&type=session.ended,lease.broken")
    assert stream.frame() == {"": "no match", "id": "2501"}
    daemon.create()
    daemon.call("DELETE", wanted)
    assert stream.event()["seq"] == 2503
    printed = curfew("events", "--url", daemon.url, "--session", wanted[-32:-20], "--type",
                     "session.ended", "--type", "lease.broken").stdout
    assert [line.split()[0] for line in printed.splitlines()] == ["2503"]


def test_a_quiet_stream_gets_heartbeats(start):
    daemon = start('http.heartbeat_interval = "20ms"')
    assert daemon.stream("/v1/events").frame() == {"": "heartbeat"}


def test_a_session_expires_while_disconnected_and_cannot_be_continued(daemon):
    path = daemon.create(idle_timeout_ms=1500)
    daemon.stream(path + "/stream").close()
    feed = daemon.stream("/v1/events?after=1")
    assert feed.event()["summary"]["reason"] == "idle_timeout"
    refused = daemon.call("GET", path + "/stream")
    assert (refused.status, refused["reason"]) == (410, "idle_timeout")
    assert daemon.call("GET", f"/v1/sessions/{'0' * 32}/stream").status == 404


def test_a_lost_stream_disconnects_and_a_head_request_takes_nothing_over(daemon):
    path = daemon.create()
    stream = daemon.stream(path + "/stream")
    assert daemon.call("HEAD", path + "/stream").status == 405
    assert daemon.call("GET", path)["connected"]
    stream.close()
    eventually(lambda: not daemon.call("GET", path)["connected"])
    assert daemon.call("GET", path)["state"] == "active"


def test_of_many_clients_that_reconnect_at_once_one_wins_each_session(daemon):
    paths = [daemon.create() for _ in range(100)]
    daemon.kill()
    daemon.start()
    with ThreadPoolExecutor(50) as pool:
        streams = list(pool.map(lambda path: daemon.stream(path + "/stream"), sorted(paths * 5)))
    assert {stream.event()["type"] for stream in streams} == {"continued"}
    assert daemon.status()["sessions"]["connected"] == 100
    assert daemon.metrics()["curfew_reconnects_total"] == 500
    for index, path in enumerate(sorted(paths)):
        daemon.call("DELETE", path)
        rivals = streams[5 * index:5 * index + 5]
        assert sorted(one.event()["type"] for one in rivals) == ["ended"] + ["superseded"] * 4
        assert [one.event() for one in rivals] == [None] * 5


def test_a_long_poll_is_answered_by_the_next_event(daemon):
    assert daemon.call("GET", "/v1/events?wait_ms=20").json == {
        "events": [], "next": 0, "latest": 0}
    waiting = daemon.connect().send("GET", "/v1/events?after=0&wait_ms=300000")
    path = daemon.create()
    [event] = waiting.receive()["events"]
    assert path.endswith(event["session_id"])


def test_an_event_stream_resumes_after_a_crash(daemon):
    daemon.call("DELETE", daemon.create(agent_id="a\n\nevent: forged"))
    daemon.kill()
    daemon.start()
    stream = daemon.stream("/v1/events?after=0", {"Last-Event-ID": "1"})
    daemon.create()
    assert [stream.event()["seq"] for _ in range(2)] == [2, 3]
    assert daemon.stream("/v1/events", {"Last-Event-ID": "x"}).response.status == 400
    assert daemon.stream("/v1/events?after=9").response.status == 410
    assert daemon.stop() == 0


def test_10000_sessions_end_together_with_no_event_missed_or_doubled(start_faulty, faults):
    daemon = start_faulty()
    created = create_many(daemon, 10_000, max_lifetime_ms=600_000)
    daemon.kill()
    # They all fall due during an outage, and a crash cuts into their ending.
    (faults / "clock").write_text("3600")
    daemon.start()
    stream = daemon.stream("/v1/events?after=10000")
    seen = [stream.event() for _ in range(100)]
    daemon.kill()
    daemon.start()
    stream = daemon.stream("/v1/events", {"Last-Event-ID": str(seen[-1]["seq"])})
    seen += [stream.event() for _ in range(9_900)]

    assert [event["seq"] for event in seen] == list(range(10_001, 20_001))
    assert {event["summary"]["reason"] for event in seen} == {"max_lifetime"}
    assert sorted(event["session_id"] for event in seen) == sorted(created)
    assert daemon.events()[10_000:] == seen


def test_subscribers_that_stop_reading_cost_bounded_memory_and_hold_nobody_up(daemon):
    create_many(daemon, 10_000, agent_id="a" * 250, idle_timeout_ms=1)
    eventually(lambda: daemon.metrics()["curfew_checkpoint_duration_seconds_count"] > 0)
    before = daemon.resident_bytes()
    stuck = [socket.socket() for _ in range(20)]
    for peer in stuck:
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        peer.connect(("127.0.0.1", daemon.port))
        peer.sendall(b"GET /v1/events HTTP/1.1\r\nAccept: text/event-stream\r\n\r\n")
    reader = daemon.stream("/v1/events")
    assert [reader.event()["seq"] for _ in range(20_000)] == list(range(1, 20_001))
    assert daemon.resident_bytes() - before < 20 << 20  # All that they have not read is 200 MB.
    assert daemon.stop() == 0


def test_the_events_command_prints_the_feed_and_follows_it_through_a_crash(daemon, spawn):
    daemon.call("DELETE", daemon.create(agent_id="a\x1b\x9b"))
    printed = curfew("events", "--url", daemon.url).stdout
    assert [line.split()[:2] for line in printed.splitlines()] == [
        ["1", "session.created"], ["2", "session.ended"]]
    assert "\x1b" not in printed and "\x9b" not in printed

    follower = spawn("events", "--follow", "--json", "--after", "1", "--url", daemon.url)
    assert json.loads(follower.stdout.readline())["seq"] == 2
    daemon.kill()
    assert "cannot reach the daemon" in curfew("events", "--url", daemon.url).stderr
    daemon.start_on_same_port()
    daemon.create()
    assert json.loads(follower.stdout.readline())["seq"] == 3
