import os
import pty
import signal
import subprocess

import pytest

from harness import CURFEW, PATIENCE, curfew, eventually, is_running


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


def test_arguments_reach_the_command_as_they_are(daemon):
    words = ['[{"a":1,"b":2}]', "[]", "", "--", "-h", "a b"]
    assert run(daemon, "--", "printf", "%s\\n", *words).stdout.split("\n")[:-1] == words
    assert "-- COMMAND" in run(daemon, "sleep", "1").stderr


def test_a_command_with_resources_is_gone_before_its_lifetime_has_them_removed(start, tmp_path):
    daemon = start('''policies.default.max_lifetime = "3s"
        resources.dir = { remove = ["rm", "-rf", "{id}"], id_pattern = "scratch" }''')
    stubborn = "trap '' TERM; while :; do mkdir -p scratch; sleep 0.01; done"
    result = run(daemon, "--resource", "dir:scratch", "--", "sh", "-c", stubborn, cwd=tmp_path)
    assert (result.returncode, summary_of_only_session(daemon)["reason"]) == (124, "max_lifetime")
    eventually(lambda: not daemon.cleanups())
    assert not (tmp_path / "scratch").exists()


@pytest.mark.parametrize("hang_up", [True, False], ids=["hang-up", "ctrl-c"])
def test_the_terminals_signals_reach_a_command_in_any_process_group(daemon, hang_up):
    terminal, other_side = pty.openpty()
    command = [] if hang_up else ["timeout", "600"]
    with subprocess.Popen(["setsid", "--ctty", CURFEW, "run", "--url", daemon.url, "--", *command,
                           "sh", "-c", "echo up; exec sleep 600"],
                          stdin=other_side, stdout=other_side, stderr=other_side) as running:
        os.read(terminal, 2)
        os.close(terminal) if hang_up else os.write(terminal, b"\x03")
        assert running.wait(PATIENCE) == 128 + (signal.SIGHUP if hang_up else signal.SIGINT)


def test_a_closed_stderr_or_an_ignored_sigchld_does_not_keep_it_from_its_work(daemon):
    with subprocess.Popen(["env", "--ignore-signal=CHLD", CURFEW, "run", "--url", daemon.url, "--",
                           "sh", "-c", "sleep 600 & echo $! $CURFEW_SESSION_ID; wait"],
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as running:
        pid, session = running.stdout.readline().split()
        running.stdout.close()
        daemon.call("DELETE", "/v1/sessions/" + session)
        assert running.wait(PATIENCE) == 124
    assert not is_running(pid)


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
