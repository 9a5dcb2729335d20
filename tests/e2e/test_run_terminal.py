"""`curfew run` at a real terminal, below a shell with job control and without one."""

import os
import pty
import re
import select
import signal
import subprocess
import termios

import pytest

from harness import CURFEW, PATIENCE, eventually, is_running, state_of


class Terminal:
    def __init__(self, daemon, command):
        self.keyboard, self.device = pty.openpty()
        self.unread = ""
        env = {"PATH": f"{CURFEW.parent}:{os.defpath}", "CURFEW_URL": daemon.url, "TERM": "dumb"}
        self.process = subprocess.Popen(["setsid", "--ctty", *command], env=env, stdin=self.device,
                                        stdout=self.device, stderr=self.device)

    def type(self, text):
        os.write(self.keyboard, text.encode())

    def expect(self, pattern):
        while not (found := re.search(pattern, self.unread)):
            assert select.select([self.keyboard], [], [], PATIENCE)[0], self.unread
            self.unread += os.read(self.keyboard, 4096).decode()
        self.unread = self.unread[found.end():]
        return found

    def echoes(self):
        return bool(termios.tcgetattr(self.device)[3] & termios.ECHO)

    def hang_up(self):
        if self.keyboard:
            os.close(self.keyboard)
        self.keyboard = None


@pytest.fixture
def terminal(daemon):
    opened = []

    def open_terminal(*command):
        opened.append(Terminal(daemon, command or ["bash", "--norc", "--noediting", "-i"]))
        return opened[-1]

    yield open_terminal
    for one in opened:
        one.hang_up()
        one.process.kill()
        one.process.wait()
        os.close(one.device)


SLEEPER = "sh -c 'echo pid=$$; exec sleep 600'"


def test_a_hang_up_reaches_the_command(terminal):
    tty = terminal("sh", "-c", f"exec curfew run -- {SLEEPER}")
    tty.expect(r"pid=\d+")
    tty.hang_up()
    assert tty.process.wait(PATIENCE) == 128 + signal.SIGHUP


@pytest.mark.parametrize("wrapper", ["", "timeout 600", "setsid -w bash -c '\"$@\"; true' -"])
def test_ctrl_c_ends_the_command_and_the_script_around_it(daemon, terminal, wrapper):
    tty = terminal("bash", "-c", f"for i in 1 2; do curfew run --lease k -- {wrapper} {SLEEPER}; "
                                 "exit 3; done")
    pid = tty.expect(r"pid=(\d+)\s")[1]
    tty.type("\x03")
    assert tty.process.wait(PATIENCE) == -signal.SIGINT
    assert not is_running(pid)
    assert not daemon.call("GET", "/v1/leases?key=k")["held"]
    assert daemon.call("GET", "/v1/sessions")["sessions"][0]["summary"]["note"] == "exit code 130"


def test_ctrl_c_ends_a_loop_at_the_prompt_unless_the_command_handles_it(terminal):
    tty = terminal()
    handles = "sh -c 'trap \"exit 0\" INT; echo pid=$$; sleep 600 & wait'"
    tty.type(f"while :; do curfew run -- {handles}; curfew run -- {SLEEPER}; done\n")
    for _ in range(2):
        pid = tty.expect(r"pid=(\d+)\s")[1]
        tty.type("\x03")
    eventually(lambda: not is_running(pid) and os.tcgetpgrp(tty.keyboard) == tty.process.pid)
    tty.type("echo code=$?\n")
    assert tty.expect(r"code=(\d+)\s")[1] == "130"


@pytest.mark.parametrize("wrapper", ["", "setsid -w"])
def test_after_ctrl_z_the_command_does_not_run_past_its_lease(daemon, terminal, wrapper):
    tty = terminal()
    tty.type(f"curfew run --lease k --ttl 3s -- {wrapper} {SLEEPER}\n")
    pid = tty.expect(r"pid=(\d+)\s")[1]
    tty.type("\x1a")
    tty.expect("Stopped")
    assert daemon.call("POST", "/v1/leases/acquire", {
        "key": "k", "owner": "next", "ttl_ms": 60_000, "wait_ms": 1000 * PATIENCE}).status == 200
    assert not is_running(pid)
    tty.type("fg; echo code=$?\n")
    tty.expect("could not be renewed in time")
    assert tty.expect(r"code=(\d+)\s")[1] == "124"


def test_a_job_that_comes_back_in_time_goes_on_and_reads_the_terminal(terminal):
    tty = terminal()
    tty.type("curfew run --lease k --ttl 1h -- sh -c 'echo pid=$$; read a; echo got=$a'\n")
    pid = tty.expect(r"pid=(\d+)\s")[1]
    tty.type("\x1a")
    tty.expect("Stopped")
    eventually(lambda: state_of(pid) == "T")
    tty.type("fg; echo code=$?\n7\n")
    tty.expect(r"got=7\s+code=0")


@pytest.mark.parametrize("command, end", [
    ("sh -c", "close"), ("sh -c", "kill"), ("bash --norc -i -c", "close")])
def test_a_killed_command_leaves_the_terminal_as_it_was(daemon, terminal, command, end):
    tty = terminal("sh", "-c", f"""curfew run --grace 0 -- {command} 'stty -echo; sh -c "\\
        echo ids=\\$PPID,$CURFEW_SESSION_ID; sleep 600"; true'; echo over; read a; echo got=$a""")
    pid, session = tty.expect(r"ids=(\d+),(\w+)\s").groups()
    assert not tty.echoes()
    if end == "close":
        daemon.call("DELETE", "/v1/sessions/" + session)
    else:
        os.kill(int(pid), signal.SIGKILL)
    tty.expect("over")
    assert tty.echoes()
    tty.type("7\n")
    tty.expect("got=7")


def test_a_command_may_change_the_terminal_on_purpose(terminal):
    tty = terminal("sh", "-c", "curfew run -- stty -echo; echo over; read a")
    tty.expect("over")
    assert not tty.echoes()


@pytest.mark.parametrize("command", [
    "(stty -echo </dev/tty; exec sleep 600) & until stty | grep -q -- -echo; do :; done",
    'stty -echo; trap "exit 1" TERM; kill $(cut -d" " -f4 /proc/$PPID/stat); sleep 600 & wait'])
def test_the_terminal_is_put_back_after_a_signal_that_the_command_survives(terminal, command):
    tty = terminal("sh", "-c", f"curfew run -- sh -c '{command}'; echo over; read a")
    tty.expect("over")
    assert tty.echoes()
