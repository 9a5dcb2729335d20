"""A command with a nonce runs at most once, whatever becomes of its client and of the daemon."""

import asyncio
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

import curfew
from harness import eventually
from sandboxes import Box, settings

pytest_plugins = ["sandboxes", "python_clients"]

# It notes each of its starts, and waits to be let go.
ONCE = "echo ran >>/tmp/runs; until [ -e /tmp/go ]; do sleep 0.02; done; cat; echo err >&2; exit 3"
RESULT = {"exit_code": 3, "stdout": "input", "stderr": "err\n", "timed_out": False,
          "truncated": False, "out_of_memory": False}


def begin(box, **fields):
    client = box.begin(ONCE, nonce="n", stdin="input", **fields)
    eventually(lambda: box.file("GET", "/tmp/runs").body == b"ran\n")
    return client


def repeat(box, **fields):
    return box.begin(ONCE, nonce="n", stdin="input", **fields)


def test_it_goes_on_without_its_client_and_every_repeat_gets_its_result(box):
    begin(box).http.close()
    waiting = [repeat(box) for _ in range(4)]
    for other in {"stdin": "other"}, {"env": {"A": "b"}}, {"cwd": "/tmp"}:
        assert box.sh(ONCE, **{"nonce": "n", "stdin": "input", **other})["code"] == "conflict"
    box.file("PUT", "/tmp/go", b"")
    assert [one.receive().json for one in waiting] == [RESULT] * 4
    assert repeat(box).receive().json == RESULT
    assert box.sh("true", nonce="n").status == 409
    assert box.out("cat /tmp/runs") == "ran\n"
    assert [one["exit_code"] for one in box.history("command")] == [3, 0]
    assert box.session()["operations"] == []


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_it_goes_on_through_a_restart_for_any_user(box, number):
    begin(box, user="1000")
    box.daemon.stop(number)
    box.daemon.start()
    waiting = repeat(box, user="1000")
    box.file("PUT", "/tmp/go", b"")
    assert waiting.receive().json == RESULT
    box.daemon.kill()
    box.daemon.start()
    assert repeat(box, user="1000").receive().json == RESULT
    assert box.out("cat /tmp/runs") == "ran\n"


def test_its_end_is_noted_although_nobody_asks_again(any_box):
    begin(any_box)
    any_box.daemon.kill()
    any_box.daemon.start()
    any_box.file("PUT", "/tmp/go", b"")
    eventually(lambda: any_box.history("command")[0]["exit_code"] == 3)
    assert any_box.session()["operations"] == []


def test_if_its_sandbox_dies_it_is_not_run_again(box):
    first, second = begin(box), repeat(box)
    box.kill_from_outside()
    for answer in first.receive(), second.receive(), repeat(box).receive():
        assert (answer.status, answer["code"]) == (409, "outcome_unknown")
        assert answer["cause"] == "killed"
    assert box.out("cat /tmp/runs") == "ran\n"


def test_nor_is_it_if_that_happens_while_the_daemon_is_down(box):
    begin(box)
    box.learn_host_name()
    box.daemon.kill()
    box.kill_from_outside()
    box.daemon.start()
    assert repeat(box).receive()["code"] == "outcome_unknown"
    assert box.out("cat /tmp/runs") == "ran\n"


def test_large_input_and_output_are_whole_and_old_output_gives_way(any_box):
    script = "wc -c >&2; seq 400000"
    first = any_box.sh(script, nonce="0", stdin="x" * 10_000_000).json
    assert first == any_box.sh(script, stdin="x" * 10_000_000).json
    assert (first["stderr"], first["stdout_tail"][-7:]) == ("10000000\n", "400000\n")
    for nonce in "1234":
        any_box.sh(script, nonce=nonce)
    old = any_box.sh(script, nonce="0", stdin="x" * 10_000_000)
    assert (old["exit_code"], old["stdout"], old["truncated"]) == (0, "", True)


def test_after_a_stop_the_exit_code_is_left(one_engine, start):
    daemon = start(settings(one_engine.socket).replace("cpus = 0.75", 'suspend = "stop"'))
    box = Box(daemon)
    script = "echo ran | tee -a /tmp/runs; exit 4"
    box.sh(script, nonce="n")
    box.call("POST", "suspend")
    again = box.sh(script, nonce="n")
    assert (again["exit_code"], again["truncated"], box.out("cat /tmp/runs")) == (4, True, "ran\n")


def test_a_command_that_could_not_start_leaves_its_nonce_free(any_box):
    assert any_box.sh("id -u", nonce="n", user="later").status == 400
    any_box.out("echo later:x:77:77::/:/bin/sh >>/etc/passwd")
    assert any_box.sh("id -u", nonce="n", user="later")["stdout"] == "77\n"


def test_no_kill_of_the_daemon_makes_a_command_run_twice_or_not_at_all(builtin, start):
    box = Box(daemon := start(settings(builtin.socket, builtin.setting)), "roomy")
    session = curfew.Client(daemon.url).resume(box.id)
    done, is_over = [], []

    def work():
        while not is_over:
            count = len(done)
            done.append(session.exec(["sh", "-c", f"echo {count} | tee -a /tmp/runs"]).stdout)

    with ThreadPoolExecutor() as pool:
        working = pool.submit(work)
        try:
            for _ in range(25):
                before = len(done)
                eventually(lambda: len(done) > before + 3 or working.done())
                daemon.kill()
                daemon.start_on_same_port()
        finally:
            is_over.append(True)
        working.result()
    assert box.out("cat /tmp/runs") == "".join(done) == "".join(f"{i}\n" for i in range(len(done)))


def test_a_failover_is_invisible_to_python(one_engine, make_cluster, connect):
    cluster = make_cluster(2, other_settings=settings(one_engine.socket))
    box = Box(cluster.leader())
    session = connect([node.url for node in cluster.nodes]).resume(box.id)
    with ThreadPoolExecutor() as pool:
        running = pool.submit(session.exec, ["sh", "-c", ONCE], stdin="input")
        eventually(lambda: box.file("GET", "/tmp/runs").status == 200)
        box.daemon.kill()
        box.daemon = cluster.leader(box.daemon)
        box.file("PUT", "/tmp/go", b"")
        assert (running.result().exit_code, running.result().stdout) == (3, "input")
    assert box.out("cat /tmp/runs") == "ran\n"
    assert [one.exit_code for one in session.history("command")] == [3, 0]


def test_a_cancel_that_is_right_behind_its_command_is_not_lost(any_box):
    for nonce in "abc":
        any_box.call("POST", "suspend")
        waiting = any_box.begin("sleep 777", nonce=nonce, stdin="x" * 2_000_000)
        eventually(lambda: any_box.session()["operations"])
        assert any_box.call("DELETE", "exec", nonce=nonce).status == 204
        assert (answer := waiting.receive()).status == 409 or answer["exit_code"] == 137
    assert any_box.sleepers() == 0


def test_cancelling_the_call_kills_the_command(any_box):
    async def cancel():
        session = await curfew.AsyncClient(any_box.daemon.url).resume(any_box.id)
        running = asyncio.create_task(session.exec(["sh", "-c", "touch /tmp/up; sleep 777"]))
        await asyncio.to_thread(eventually, lambda: any_box.file("GET", "/tmp/up").status == 200)
        running.cancel()
        await asyncio.wait([running])

    asyncio.run(cancel())
    eventually(lambda: any_box.history("command")[0]["cause"] == "cancelled")
    assert any_box.sleepers() == 0
