"""Other processes drive the daemon through its CAF port."""

import socket
import subprocess

import pytest

from doctests import cases_of, run_case
from harness import CURFEW, PATIENCE, TESTS, curfew, eventually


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


def test_a_killed_client_disconnects_its_session_and_does_not_end_it(daemon, tmp_path):
    (tmp_path / "s").write_text("create_session agent_id=a\nadvance 1h\n")
    client = subprocess.Popen([CURFEW, "script", tmp_path / "s",
                               "--connect", f"127.0.0.1:{daemon.caf_port}"])
    try:
        eventually(lambda: daemon.status()["sessions"]["connected"] == 1)
    finally:
        client.kill()
        client.wait()
    eventually(lambda: daemon.status()["sessions"]["disconnected"] == 1)
    assert daemon.call("GET", "/v1/sessions")["sessions"][0]["state"] == "active"


def test_a_request_fails_when_the_daemon_dies_under_it(start_faulty, faults, tmp_path):
    daemon = start_faulty()
    (faults / "stall").touch()
    (tmp_path / "s").write_text("create_session agent_id=a\nexpect error unreachable\n")
    client = subprocess.Popen([CURFEW, "script", tmp_path / "s",
                               "--connect", f"127.0.0.1:{daemon.caf_port}"])
    eventually((faults / "stalled").exists)
    daemon.kill()
    assert client.wait(PATIENCE) == 0


def test_a_port_without_a_daemon_is_reported():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        result = curfew("script", TESTS / "scripts/lifecycle.curfew", "--connect", address)
    assert result.returncode == 1
    assert f"cannot reach a daemon at {address}" in result.stderr
