import os
import signal
import subprocess
import sys
from pathlib import Path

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


def parent_of(pid):
    return int(Path(f"/proc/{pid}/stat").read_text().rsplit(") ", 1)[1].split()[1])


@pytest.mark.parametrize("victim", ["run", "its group", "its watchdog"])
def test_nothing_that_the_command_started_outlives_a_kill(daemon, spawn, victim):
    running = spawn("run", "--url", daemon.url, "--", "sh", "-c",
                    "(setsid sh -c 'echo $$; exec sleep 600' &); echo $$; exec sleep 600",
                    start_new_session=True)
    pids = [int(running.stdout.readline()) for _ in range(2)]
    watchdog = eventually(lambda: len(parents := set(map(parent_of, pids))) == 1 and parents.pop())
    os.kill({"run": running.pid, "its group": -running.pid}.get(victim, watchdog), signal.SIGKILL)
    eventually(lambda: not any(map(is_running, [*pids, watchdog])))
    assert running.wait(PATIENCE) == (125 if victim == "its watchdog" else -signal.SIGKILL)
    assert running.stdout.read() == ""


def test_children_that_it_inherits_are_not_the_commands(daemon, tmp_path):
    script = """exec > >(while [ ! -e go ]; do sleep 0.01; done; cat >log)
                (sleep 0.2; (while [ ! -e go ]; do sleep 0.01; done; touch orphan) &) &
                exec "$0" run --url "$1" -- sh -c 'sleep 0.5; echo kept' """
    subprocess.run(["bash", "-c", script, CURFEW, daemon.url], cwd=tmp_path, timeout=PATIENCE,
                   check=True)
    (tmp_path / "go").touch()
    eventually(lambda: (tmp_path / "log").exists() and (tmp_path / "log").read_text() == "kept\n")
    eventually((tmp_path / "orphan").exists)


@pytest.mark.parametrize("redirections", ["", "7</dev/null", "<&-", "2>&-"])
def test_the_command_has_the_descriptors_that_run_was_given_and_no_others(daemon, redirections):
    def seen(*runner):
        script = f""""$@" sh -c 'ls /proc/$$/fd; true' {redirections}"""
        return subprocess.check_output(["sh", "-c", script, "-", *runner], timeout=PATIENCE)

    assert seen(CURFEW, "run", "--url", daemon.url, "--lease", "k", "--") == seen()


def test_the_command_has_the_signal_settings_that_run_was_given(daemon):
    def seen(*runner):
        return subprocess.check_output(
            ["env", "--ignore-signal=HUP", "--block-signal=USR1", *runner, "grep", "Sig[BI]",
             "/proc/self/status"], timeout=PATIENCE)

    assert seen(CURFEW, "run", "--url", daemon.url, "--") == seen()


# Prints each signal as it comes, until SIGUSR2.
COUNTER = """if 1:
    import signal
    signal.pthread_sigmask(signal.SIG_BLOCK, awaited := signal.valid_signals())
    print("up", flush=True)
    while (number := signal.sigwait(awaited - {signal.SIGCONT})) != signal.SIGUSR2:
        print(number.name, flush=True)"""


@pytest.mark.parametrize("escape", [[], ["setsid"]], ids=["in the group", "outside"])
@pytest.mark.parametrize("sent_to", ["run", "the group", "run and then the group", "all by name"])
def test_a_signal_reaches_the_command_once(daemon, spawn, sent_to, escape):
    running = spawn("run", "--url", daemon.url, "--", *escape, sys.executable, "-c", COUNTER,
                    start_new_session=True)
    assert running.stdout.readline() == "up\n"
    helpers = Path(f"/proc/{running.pid}/task/{running.pid}/children").read_text().split()
    for target in {"run": [running.pid], "the group": [-running.pid],
                   "run and then the group": [running.pid, -running.pid],
                   "all by name": [running.pid, *map(int, helpers)]}[sent_to]:
        os.kill(target, signal.SIGTERM)
    assert running.stdout.readline() == "SIGTERM\n"
    # Signals are passed on in the order of their coming, so a second would be ahead of these.
    running.send_signal(signal.SIGHUP)
    assert running.stdout.readline() == "SIGHUP\n"
    running.send_signal(signal.SIGUSR2)
    assert (running.stdout.read(), running.wait(PATIENCE)) == ("", 0)


def test_a_nested_run_adds_no_sigterm(daemon, spawn):
    running = spawn("run", "--url", daemon.url, "--agent", "outer", "--grace", "1s", "--",
                    CURFEW, "run", "--", sys.executable, "-c", COUNTER)
    assert running.stdout.readline() == "up\n"
    [outer] = daemon.call("GET", "/v1/sessions?agent_id=outer")["sessions"]
    daemon.call("DELETE", "/v1/sessions/" + outer["id"])
    assert (running.stdout.read(), running.wait(PATIENCE)) == ("SIGTERM\n", 124)


def test_a_signal_to_the_commands_parent_comes_back_to_it(daemon):
    script = "trap 'exit 3' TERM; kill $PPID; sleep 600 & wait"
    assert run(daemon, "--", "sh", "-c", script).returncode == 3


def test_what_the_command_leaves_behind_gets_no_second_sigterm(daemon, spawn):
    running = spawn("run", "--url", daemon.url, "--grace", "1s", "--", "sh", "-c", '"$@"; true',
                    "-", sys.executable, "-c", COUNTER, start_new_session=True)
    assert running.stdout.readline() == "up\n"
    os.killpg(running.pid, signal.SIGTERM)
    assert (running.stdout.read(), running.wait(PATIENCE)) == ("SIGTERM\n", 128 + signal.SIGTERM)


def test_the_command_does_not_outlive_the_session_of_a_run_that_is_stopped(start, spawn):
    daemon = start('policies.default.idle_timeout = "1s"')
    running = spawn("run", "--url", daemon.url, "--", "sh", "-c", "echo $$; exec sleep 600")
    pid = running.stdout.readline().strip()
    running.send_signal(signal.SIGSTOP)
    eventually(lambda: not is_running(pid))
    running.send_signal(signal.SIGCONT)
    assert running.wait(PATIENCE) == 124
    assert summary_of_only_session(daemon)["reason"] == "idle_timeout"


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
