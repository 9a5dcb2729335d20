"""Other processes drive the daemon through its CAF port."""

import itertools
import signal
import socket

import pytest

from doctests import cases_of, run_case
from harness import PATIENCE, TESTS, curfew, eventually


@pytest.mark.parametrize("name", cases_of("client-tests"))
def test_client(daemon, name):
    run_case("client-tests", name, CURFEW_TEST_PORT=str(daemon.caf_port))
    assert daemon.stop() == 0


def test_a_script_plays_on_a_daemon_and_its_session_is_seen_over_http(daemon):
    result = curfew("script", TESTS / "scripts/lifecycle.curfew",
                    "--connect", f"127.0.0.1:{daemon.caf_port}")
    assert result.returncode == 0, result.stderr
    [session] = daemon.call("GET", "/v1/sessions?agent_id=scout")["sessions"]
    assert session["summary"]["note"] == "all done"


@pytest.fixture
def client(spawn, tmp_path):
    """Plays script lines on a daemon, from a process of their own."""
    numbers = itertools.count()

    def play(daemon, *lines):
        file = tmp_path / f"script{next(numbers)}"
        file.write_text("\n".join(lines))
        return spawn("script", file, "--connect", f"127.0.0.1:{daemon.caf_port}")

    return play


def test_a_script_on_a_daemon_subscribes_and_fails_for_a_refusal_that_it_does_not_await(daemon,
                                                                                        client):
    assert client(daemon, "subscribe_events type=session.ended", "create_session agent_id=a",
                  "let s = id", "close_session session_id=$s",
                  "expect event session.ended session_id=$s", "expect no event",
                  "send quiet list_events after=2 wait_ms=1h").wait(PATIENCE) == 0
    careless = client(daemon, "send t touch session_id=none", "disconnect")
    assert careless.wait(PATIENCE) == 1 and "session_not_found" in careless.stderr.read()


def test_a_killed_clients_session_is_continued_from_another_process(daemon, client):
    first = client(daemon, "create_session agent_id=a", "advance 1h")
    eventually(lambda: daemon.status()["sessions"]["connected"] == 1)
    first.kill()
    eventually(lambda: daemon.status()["sessions"]["disconnected"] == 1)
    [session] = daemon.call("GET", "/v1/sessions?state=active")["sessions"]

    second = client(daemon, f"continue_session session_id={session['id']}",
                    "expect notice superseded")
    eventually(lambda: daemon.status()["sessions"]["connected"] == 1)
    assert daemon.stream(f"/v1/sessions/{session['id']}/stream").event()["type"] == "continued"
    assert second.wait(PATIENCE) == 0


def test_heartbeats_keep_a_quiet_client_and_their_absence_drops_a_frozen_one(start, client):
    daemon = start('caf.connection_timeout = "3s"')
    client(daemon, "create_session agent_id=quiet", "advance 1h")
    eventually(lambda: daemon.status()["sessions"]["connected"] == 1)
    frozen = client(daemon, "advance 1s", "create_session agent_id=frozen", "advance 1h")
    eventually(lambda: daemon.status()["sessions"]["connected"] == 2)
    frozen.send_signal(signal.SIGSTOP)
    eventually(lambda: daemon.status()["sessions"]["connected"] < 2)
    sessions = daemon.call("GET", "/v1/sessions")["sessions"]
    assert {one["agent_id"]: one["connected"] for one in sessions} == {
        "quiet": True, "frozen": False}


def test_a_request_fails_when_the_daemon_dies_under_it(start_faulty, faults, client):
    daemon = start_faulty()
    (faults / "stall").touch()
    waiting = client(daemon, "create_session agent_id=a", "expect error unreachable")
    eventually(lambda: daemon.status()["sessions"]["pending"] == 1)
    daemon.kill()
    assert waiting.wait(PATIENCE) == 0


def test_a_port_without_a_daemon_is_reported():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        result = curfew("script", TESTS / "scripts/lifecycle.curfew", "--connect", address)
    assert result.returncode == 1
    assert f"cannot reach a daemon at {address}" in result.stderr
