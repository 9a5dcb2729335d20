import os
import signal

import pytest

from harness import PATIENCE, curfew, eventually, is_running


def run(daemon, *arguments, **options):
    return curfew("run", *arguments, env={**os.environ, "CURFEW_URL": daemon.url}, **options)


def summary_of_only_session(daemon):
    [session] = daemon.call("GET", "/v1/sessions")["sessions"]
    return session["summary"]


def test_it_passes_on_input_output_and_the_exit_code_and_closes_the_session(start, tmp_path):
    daemon = start('resources.file = { remove = ["rm", "{id}"], id_pattern = "a:.*" }')
    for name in ("a:1", "a:2"):
        (tmp_path / name).touch()
    result = run(daemon, "--resource", "file:a:1", "--resource", "file:a:2", "--", "sh", "-c",
                 'cat; echo "$CURFEW_URL $CURFEW_SESSION_ID $1"; exit 7', "-", "--policy",
                 input="in ")
    summary = summary_of_only_session(daemon)
    assert (result.returncode, result.stdout) == (7, f"in {daemon.url} {summary['id']} --policy\n")
    assert (summary["reason"], summary["note"]) == ("closed", "exit code 7")
    eventually(lambda: not list(tmp_path.glob("a:*")))


def test_it_keeps_the_session_alive_past_its_idle_timeout(start):
    daemon = start('policies.brief.idle_timeout = "1500ms"')
    assert run(daemon, "--policy", "brief", "--", "sleep", "3").returncode == 0
    assert summary_of_only_session(daemon)["reason"] == "closed"


def test_the_end_of_the_session_stops_the_command_and_all_that_it_started(daemon, spawn):
    stubborn = "trap '' TERM; (setsid sleep 600 & echo $!); echo $$; sleep 600"
    running = spawn("run", "--url", daemon.url, "--grace", "50ms", "--", "sh", "-c", stubborn)
    pids = [running.stdout.readline().strip() for _ in range(2)]
    [session] = daemon.call("GET", "/v1/sessions?agent_id=sh")["sessions"]
    daemon.call("DELETE", "/v1/sessions/" + session["id"])
    assert running.wait(PATIENCE) == 124
    assert "has ended: closed" in running.stderr.read()
    assert not any(map(is_running, pids))


def test_the_lifetime_stops_the_command_even_without_the_daemon(start, spawn):
    daemon = start('policies.default.max_lifetime = "2s"')
    running = spawn("run", "--url", daemon.url, "--", "sh", "-c", "echo up; sleep 600")
    running.stdout.readline()
    daemon.kill()
    assert running.wait(PATIENCE) == 124
    assert "max_lifetime" in running.stderr.read()


def test_the_command_runs_on_through_a_restart_and_gets_signals(daemon, spawn):
    running = spawn("run", "--url", daemon.url, "--", "sh", "-c", "echo up; exec sleep 600")
    running.stdout.readline()
    daemon.kill()
    assert "the command runs on" in running.stderr.readline()
    daemon.start_on_same_port()
    running.terminate()
    assert running.wait(PATIENCE) == 128 + signal.SIGTERM
    assert summary_of_only_session(daemon)["reason"] == "closed"


def test_the_command_does_not_outlive_a_killed_run(daemon, spawn):
    running = spawn("run", "--url", daemon.url, "--", "sh", "-c", "echo $$; exec sleep 600")
    pid = running.stdout.readline().strip()
    running.kill()
    eventually(lambda: not is_running(pid))


@pytest.mark.parametrize("arguments, code, message", [
    (["--policy", "nope", "--", "echo", "ran"], 125, 'unknown policy "nope"'),
    (["--resource", "x", "--", "echo", "ran"], 125, "is not KIND:ID"),
    (["--", "no-such-program"], 127, "cannot run no-such-program"),
])
def test_a_failure_to_start_names_its_cause_and_leaves_no_live_session(
        daemon, arguments, code, message):
    result = run(daemon, *arguments)
    assert (result.returncode, result.stdout) == (code, "")
    assert message in result.stderr
    assert daemon.status()["sessions"]["disconnected"] == 0
