"""Processes in a sandbox's background, on Docker and on Podman."""

import json
import random

import pytest

from harness import eventually
from sandboxes import Box, bytes_in, settings

pytest_plugins = ["sandboxes"]


def test_output_comes_as_it_is_written_and_a_prompt_can_be_answered(box):
    process = box.spawn(r'printf "name? "; read name; printf "\377$name" >&2; cat; exit 3',
                        stdin=True)
    assert process.read_until(b"? ") == b"name? "
    assert (process.call("GET")["state"], process.call("GET")["exit_code"]) == ("running", None)
    assert process.call("POST", "input", b"Ada\n").status == 204
    assert process.read_until(b"Ada") == b"\xffAda"
    rest = random.randbytes(300_000)
    assert process.call("POST", "input", rest, close="true").status == 204
    assert process.wait()["exit_code"] == 3
    whole = process.call("GET", "output")
    assert (bytes_in(whole, "stdout"), bytes_in(whole, "stderr")) == (b"name? " + rest, b"\xffAda")
    assert process.call("GET", "output", after=whole["next"], wait_ms=50_000).json == {
        "chunks": [], "next": whole["next"], "dropped_bytes": 0, "exited": True}
    assert process.call("POST", "input", b"late")["code"] == "conflict"
    assert process.call("GET", "output", after=whole["next"] + 1)["field"] == "after"


def test_output_is_bounded_and_says_how_much_was_dropped(box):
    process = box.spawn("seq 1000000")
    process.wait()
    page = process.call("GET", "output")
    whole = "".join(f"{number}\n" for number in range(1, 1_000_001)).encode()
    assert 900_000 < len(bytes_in(page)) <= 1 << 20
    assert (bytes_in(page), page["next"]) == (whole[page["dropped_bytes"]:], len(whole))
    assert process.call("GET", "output", after=5)["dropped_bytes"] == page["dropped_bytes"] - 5

    patient = box.spawn("seq 1000000", reader_timeout_ms=60_000)
    assert patient.read_until(b"\n1000000\n") == whole


def test_the_output_of_many_processes_does_not_fill_the_sandbox(box):
    for _ in range(60):
        assert box.spawn("head -c 2000000 /dev/zero").wait()["exit_code"] == 0
    assert box.out("dd if=/dev/zero of=/dev/null bs=24M count=1 2>&-; echo $?") == "0\n"


def test_noisy_processes_do_not_erase_a_quiet_ones_output(one_engine, start):
    box = Box(start(settings(one_engine.socket)))
    quiet = box.spawn("echo important")
    quiet.wait()
    for _ in range(12):
        box.spawn("head -c 2000000 /dev/zero; echo done; exec sleep 777").read_until(b"done")
    assert bytes_in(quiet.call("GET", "output")) == b"important\n"


def test_a_terminal_erases_a_whole_character(any_box):
    process = any_box.spawn("head -1 | od -An -tx1", pty={"cols": 80, "rows": 24})
    process.call("POST", "input", "aé\x7f\n".encode())
    process.read_until(b" 61 0a")


def test_processes_go_on_after_a_user_that_made_a_call_is_deleted(box):
    box.out("id", user="user")
    box.out("sed -i /^user:/d /etc/passwd")
    box.daemon.kill()
    box.daemon.start()
    assert box.spawn("true").wait()["exit_code"] == 0
    assert len(box.call("GET", "processes")["processes"]) == 1


def test_a_terminal_has_a_size_and_its_keys_work(box):
    shell = box.spawn("PS1='ready> ' exec sh -i", pty={"cols": 100, "rows": 30})
    shell.call("POST", "input", b"stty size\n")
    shell.read_until(b"30 100\r\n")
    assert shell.call("POST", "resize", {"cols": 50, "rows": 10}).status == 204
    shell.call("POST", "input", b"stty size; sleep 777\n")
    shell.read_until(b"10 50\r\n")
    eventually(box.sleepers)
    shell.call("POST", "input", b"\x03")
    eventually(lambda: not box.sleepers())
    shell.call("POST", "input", b"exit 7\n")
    assert shell.wait()["exit_code"] == 7
    assert {chunk["stream"] for chunk in shell.call("GET", "output")["chunks"]} == {"pty"}
    assert box.spawn("true").call("POST", "resize", {"cols": 1, "rows": 1})["code"] == "conflict"


def test_a_process_ends_by_a_signal_its_timeout_or_lack_of_memory(box):
    # The child says it, since a shell's child that has yet to run would lose the signal.
    polite = box.spawn("trap 'exit 9' TERM; sh -c 'echo ready; exec sleep 777' & wait")
    polite.read_until(b"ready")
    assert polite.call("POST", "signal", {"signal": "TREM"})["field"] == "signal"
    assert polite.call("POST", "signal", {"signal": "TERM"}).status == 204
    assert polite.wait()["exit_code"] == 9
    late = box.spawn("setsid sleep 777 & sleep 777", timeout_ms=200).wait()
    assert (late["exit_code"], late["timed_out"], late["out_of_memory"]) == (137, True, False)
    assert box.spawn("dd if=/dev/zero of=/dev/null bs=96M count=1").wait()["out_of_memory"]
    assert box.sleepers() == 0


@pytest.mark.parametrize("stop", ["kill", "stop"])
def test_processes_and_their_output_outlive_a_restart(box, stop):
    processes = [box.spawn("echo one; cat", stdin=True, user=user) for user in (None, "user")]
    for process in processes:
        process.read_until(b"one\n")
    listed = box.call("GET", "processes").json
    for _ in range(2):
        getattr(box.daemon, stop)()
        box.daemon.start()
        assert box.call("GET", "processes").json == listed
    for process in processes:
        process.call("POST", "input", b"two\n", close="true")
        assert process.wait()["exit_code"] == 0
        assert bytes_in(process.call("GET", "output")) == b"one\ntwo\n"


def test_processes_are_limited_take_no_slot_and_start_once_for_a_nonce(any_box):
    first = any_box.spawn("sleep 777", nonce="n")
    any_box.spawn("sleep 777")
    any_box.spawn("sleep 777", user="user")
    assert any_box.spawn("sleep 777", nonce="n").id == first.id
    assert any_box.call("POST", "processes", {"command": ["true"]})["code"] == "limit_reached"
    assert (any_box.sleepers(), any_box.session()["operations"]) == (3, [])
    first.call("POST", "signal", {"signal": "KILL"})
    first.wait()
    any_box.spawn("true")
    for wrong in "x", "0" * 32, "9" * 32, "f" * 32:
        assert any_box.call("GET", f"processes/{wrong}")["code"] == "not_found"


def test_a_wait_holds_the_idle_timer_off_and_a_process_or_a_look_does_not(any_box):
    box = Box(any_box.daemon, idle_timeout_ms=1000)
    process = box.spawn("sleep 777")
    assert process.call("GET", wait_ms=2000)["state"] == "running"
    eventually(lambda: process.call("GET", "output", passive="true").status == 410)
    assert box.session()["summary"]["reason"] == "idle_timeout"


def test_a_stream_of_output_resumes_at_the_last_event(any_box):
    process = any_box.spawn("echo one; read go; echo two", stdin=True)
    path = f"{any_box.path}/processes/{process.id}/output"
    stream = any_box.daemon.stream(path)
    first = stream.frame()
    assert (first["event"], bytes_in(json.loads(first["data"]))) == ("output", b"one\n")
    resumed = any_box.daemon.stream(path, {"Last-Event-ID": first["id"]})
    process.call("POST", "input", b"\n")
    for reader in stream, resumed:
        pages = [json.loads(frame["data"]) for frame in iter(reader.frame, {}) if "data" in frame]
        assert (b"".join(map(bytes_in, pages)), pages[-1]["exited"]) == (b"two\n", True)
    assert any_box.daemon.stream(path, {"Last-Event-ID": "x"}).response.status == 400


def test_the_guest_is_small(box, engine):
    box.out("yes | head -c 3000000")
    box.file("PUT", "/tmp/a", bytes(5 << 20))
    eventually(lambda: int(box.out("grep VmRSS /proc/1/status").split()[1]) < 2048)


def test_output_that_waits_for_readers_stays_within_the_bound(one_engine, start):
    box = Box(start(settings(one_engine.socket)))
    started = []
    for _ in range(110):
        started.append(box.spawn("head -c 500000 /dev/zero", reader_timeout_ms=600_000))
        if started[-1].call("GET", wait_ms=20)["state"] == "running":
            started[-1].call("GET", "output", after=started[-1].call("GET", "output")["next"])
    assert started[0].call("GET", "output", after=0)["dropped_bytes"] > 400_000
    assert int(box.out("awk '/RssAnon/ { print $2 }' /proc/1/status")) < 12 << 10


def test_closing_a_terminal_amid_a_line_ends_its_input(any_box):
    reader = any_box.spawn("cat", pty={"cols": 80, "rows": 24})
    assert reader.call("POST", "input", b"abc", close="true").status == 204
    assert reader.wait()["exit_code"] == 0
