"""`curfew run --lease`: never two commands at work under one key."""

import signal
import time

import pytest

from harness import PATIENCE, curfew, eventually, is_running, state_of


def take(daemon, **fields):
    return daemon.call("POST", "/v1/leases/acquire",
                       {"key": "k", "owner": "rival", "ttl_ms": 3_600_000, **fields})


def test_run_holds_a_lease_for_one_command_at_a_time(daemon, spawn, tmp_path):
    log = tmp_path / "log"
    work = f"echo in $CURFEW_FENCING_TOKEN >> {log}; sleep 0.1; echo out >> {log}"
    runs = [spawn("run", "--url", daemon.url, "--lease", "k", "--", "sh", "-c", work)
            for _ in range(4)]
    assert [one.wait(PATIENCE) for one in runs] == [0] * 4
    assert log.read_text() == "".join(f"in {token}\nout\n" for token in (1, 2, 3, 4))
    assert not daemon.call("GET", "/v1/leases?key=k")["held"]


def test_run_renews_its_lease_and_can_refuse_to_wait(daemon, spawn):
    holder = spawn("run", "--url", daemon.url, "--lease", "k", "--ttl", "2s", "--",
                   "sh", "-c", "echo up; sleep 3")
    holder.stdout.readline()
    rival = curfew("run", "--url", daemon.url, "--lease", "k", "--wait", "0s", "--", "echo", "ran")
    assert (rival.returncode, rival.stdout) == (125, "") and "is held by" in rival.stderr
    assert holder.wait(PATIENCE) == 0
    assert "lease.expired" not in {event["type"] for event in daemon.events()}


def test_run_that_cannot_renew_has_killed_its_command_before_the_lease_lapses(daemon, spawn):
    running = spawn("run", "--url", daemon.url, "--lease", "k", "--ttl", "5s", "--grace", "1h",
                    "--", "sh", "-c", "trap '' TERM; echo $$; sleep 600")
    pid = running.stdout.readline().strip()
    daemon.freeze()
    latest_lapse = time.monotonic() + 5
    eventually(lambda: not is_running(pid))
    assert time.monotonic() < latest_lapse
    daemon.process.send_signal(signal.SIGCONT)
    assert running.wait(PATIENCE) == 124
    assert "could not be renewed" in running.stderr.read()


@pytest.mark.parametrize("number", [signal.SIGSTOP, signal.SIGKILL], ids=lambda one: one.name)
def test_the_command_is_gone_before_the_next_holder_starts(daemon, spawn, number):
    running = spawn("run", "--url", daemon.url, "--lease", "k", "--ttl", "3s", "--grace", "1h",
                    "--", "setsid", "-w", "sh", "-c",
                    "trap '' TERM; sleep 600 & echo $$ $!; wait")
    pids = running.stdout.readline().split()
    running.send_signal(number)
    assert take(daemon, wait_ms=1000 * PATIENCE).status == 200
    assert not any(map(is_running, pids))


@pytest.mark.parametrize("cause", ["the session ends", "the command leaves it behind"])
def test_the_lease_is_renewed_through_a_grace_that_is_longer(daemon, spawn, tmp_path, cause):
    slow = "trap 'sleep 3; touch done; exit' TERM; echo $CURFEW_SESSION_ID; sleep 600 & wait"
    running = spawn("run", "--url", daemon.url, "--lease", "k", "--ttl", "2s", "--grace", "1m",
                    "--", "sh", "-c", f"({slow}) & until [ -e leave ]; do sleep 0.01; done",
                    cwd=tmp_path)
    session = running.stdout.readline().strip()
    if cause == "the session ends":
        daemon.call("DELETE", "/v1/sessions/" + session)
    else:
        (tmp_path / "leave").touch()
    assert take(daemon, wait_ms=1000 * PATIENCE).status == 200
    assert (tmp_path / "done").exists()
    assert running.wait(PATIENCE) == (124 if cause == "the session ends" else 0)
    assert "lease.expired" not in {event["type"] for event in daemon.events()}


def test_a_script_can_tell_a_held_key_from_any_other_failure(daemon):
    def code(*arguments):
        return curfew("run", "--url", daemon.url, "--lease", "k", *arguments, "--",
                      "true").returncode

    only_try = "--wait", "0", "--conflict-exit-code", "75"
    assert (code(*only_try), code(*only_try, "--policy", "nope")) == (0, 125)
    take(daemon)
    assert (code(*only_try), code("--wait", "0")) == (75, 125)
    assert code("--wait", "200ms", "--conflict-exit-code", "0") == 0
    assert code("--conflict-exit-code", "256") == 2
    daemon.kill()
    assert code(*only_try) == 125


def test_a_waiter_goes_on_waiting_through_a_crash_and_a_grant_that_it_slept_through(daemon, spawn):
    held = take(daemon)
    running = spawn("run", "--url", daemon.url, "--lease", "k", "--ttl", "1s", "--", "echo", "ran")
    assert "waiting" in running.stderr.readline()
    daemon.kill()
    daemon.start_on_same_port()

    def is_granted_while_stopped():
        nonlocal held
        running.send_signal(signal.SIGSTOP)
        eventually(lambda: state_of(running.pid) == "T")
        daemon.call("POST", "/v1/leases/release", {"key": "k", "lease_id": held["lease_id"]})
        before, held = held, take(daemon, wait_ms=1000 * PATIENCE)
        running.send_signal(signal.SIGCONT)
        time.sleep(0.2)
        return held["fencing_token"] > before["fencing_token"] + 1

    eventually(is_granted_while_stopped)
    daemon.call("POST", "/v1/leases/release", {"key": "k", "lease_id": held["lease_id"]})
    assert (running.stdout.read(), running.wait(PATIENCE)) == ("ran\n", 0)


def test_an_operator_breaks_the_lease_and_the_command_is_killed(daemon, spawn):
    running = spawn("run", "--url", daemon.url, "--lease", "k", "--ttl", "1h", "--grace", "1h",
                    "--", "sh", "-c", "trap '' TERM; echo up; sleep 600")
    running.stdout.readline()
    assert curfew("leases", "break", "k", "--url", daemon.url).returncode == 0
    assert running.wait(PATIENCE) == 124
    assert "stopping the command" in running.stderr.read()


def test_a_refusal_that_leaves_the_lease_held_leaves_the_command_its_grace(daemon, spawn, tmp_path):
    running = spawn("run", "--url", daemon.url, "--lease", "k", "--ttl", "1h", "--", "sh", "-c",
                    "trap 'sleep 0.2; echo tidy; exit' TERM; echo up; sleep 600 & wait")
    running.stdout.readline()
    (tmp_path / "token").write_text("a-long-secret")
    daemon.reload('tokens = [{ token_file = "token", role = "admin" }]')
    assert (running.stdout.read(), running.wait(PATIENCE)) == ("tidy\n", 124)
