"""Starting, reloading and stopping the daemon, and the other commands."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

from harness import CURFEW, PATIENCE, curfew, eventually

ANY_PORT = ("--listen", "127.0.0.1:0", "--caf-listen", "off")


def only_line(result, status=1):
    assert (result.returncode, result.stdout) == (status, "")
    [line] = result.stderr.splitlines()
    return line


def test_it_serves_without_a_config_and_prints_one_line(tmp_path):
    with subprocess.Popen([CURFEW, "serve", *ANY_PORT], cwd=tmp_path, stdout=subprocess.PIPE,
                          text=True) as process:
        ready = process.stdout.readline()
        process.terminate()
        assert process.stdout.read() == ""
    assert re.fullmatch(r"curfew ready http=127\.0\.0\.1:[1-9]\d* caf=off\n", ready)
    assert process.returncode == 0
    assert (tmp_path / "curfew-data").stat().st_mode & 0o777 == 0o700


def test_a_second_daemon_on_the_same_data_is_refused(daemon):
    assert f"{daemon.data} is in use" in only_line(curfew(*daemon.arguments))
    daemon.create()


@pytest.mark.parametrize("flag, other", [("--listen", "--caf-listen"),
                                         ("--caf-listen", "--listen")])
def test_a_taken_port_is_refused(daemon, tmp_path, flag, other):
    taken = f"127.0.0.1:{daemon.port}"
    line = only_line(curfew("serve", "--data-dir", tmp_path / "other", flag, taken,
                            other, "127.0.0.1:0"))
    assert taken in line and "in use" in line and flag in line


def test_an_unwritable_directory_is_refused():
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        program = shutil.copy(CURFEW, home)  # The checkout may be closed to the other user.
        home.chmod(0o555)
        for data in (home, home / "below"):
            line = only_line(subprocess.run(
                [program, "serve", "--data-dir", data, *ANY_PORT], capture_output=True, text=True,
                user="nobody" if os.geteuid() == 0 else None, timeout=PATIENCE))
            assert str(data) in line and "Permission denied" in line


def test_an_address_beyond_loopback_is_refused(tmp_path):
    result = curfew("serve", "--listen", "0.0.0.0:0", cwd=tmp_path)
    assert "not on loopback" in only_line(result, status=2)


def test_sighup_reloads_policies_and_keeps_them_when_the_file_is_bad(daemon):
    daemon.config.write_text('policies.added.max_signals = 1\nsweeper.interval = "5s"')
    daemon.process.send_signal(signal.SIGHUP)
    eventually(lambda: daemon.logged("configuration reloaded"))
    assert daemon.logged("this setting takes a restart")[0]["key"] == "sweeper.interval"
    daemon.create(policy="added")

    daemon.config.write_text("\npolicies.other.idle_timeout = 5")
    daemon.process.send_signal(signal.SIGHUP)
    [failure] = eventually(lambda: daemon.logged("reload failed; the running settings stay"))
    assert f"{daemon.config}:2: " in failure["cause"]
    daemon.create(policy="added")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_stop_keeps_sessions_and_waits_for_no_sweep_or_idle_client(start, number):
    daemon = start('sweeper.interval = "1h"')
    path = daemon.create()
    idle = daemon.connect()
    idle.call("GET", "/healthz")
    assert daemon.stop(number) == 0
    assert daemon.logged("stopped")
    daemon.start()
    assert daemon.call("GET", path)["state"] == "active"


def test_a_stop_can_close_every_session(start):
    daemon = start('shutdown.sessions = "close"')
    paths = [daemon.create() for _ in range(20)]
    assert daemon.stop() == 0
    daemon.start()
    summaries = [daemon.call("GET", path)["summary"] for path in paths]
    assert {(one["reason"], one["auto_closed"]) for one in summaries} == {("shutdown", True)}


def test_a_stopping_daemon_refuses_new_sessions_and_answers_what_it_took(start_faulty, faults):
    daemon = start_faulty()
    (faults / "stall").touch()
    accepted = daemon.connect().send("POST", "/v1/sessions", {"agent_id": "a"})
    eventually(lambda: daemon.status()["sessions"]["pending"] == 1)
    daemon.process.terminate()
    eventually(lambda: daemon.call("GET", "/readyz").body == b"draining\n")
    refused = daemon.call("POST", "/v1/sessions", {"agent_id": "a"})
    assert (refused.status, refused["code"]) == (503, "draining")
    (faults / "stall").unlink()
    assert accepted.receive().status == 201
    assert daemon.process.wait(PATIENCE) == 0


def test_check_config_prints_the_effective_settings_or_the_cause(tmp_path):
    file = tmp_path / "c.toml"
    file.write_text('[policies.a]\nidle_timeout = "90s"\n')
    shown = curfew("check-config", file)
    assert shown.returncode == 0
    assert '[policies.a]\nmax_lifetime = "1d"\nidle_timeout = "1m30s"' in shown.stdout
    file.write_text("[policies.a]\nidle_timeout = 90\n")
    assert f"{file}:2: policies.a.idle_timeout" in only_line(curfew("check-config", file), 2)


def test_a_failing_script_prints_file_line_expected_and_actual(tmp_path):
    (tmp_path / "c.toml").write_text('policies.default.idle_timeout = "1m"')
    (tmp_path / "s").write_text("create_session agent_id=a\nexpect expires_at=@2m\n")
    result = curfew("script", "s", "--config", "c.toml", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (1, (
        "s:2: expect expires_at=@2m\n"
        "  expected: expires_at=@2m\n"
        '  actual:   expires_at="2030-01-01T00:01:00.000Z"\n'))
