"""A child can use what it inherits from the Python client, and gives up only what it took."""

import os
import signal
import subprocess
import sys
import textwrap

import pytest

from harness import PATIENCE, TESTS, eventually

PRELUDE = """
import asyncio, atexit, contextlib, gc, multiprocessing, os, signal, sys, threading, time
import curfew

client = curfew.Client()

def join(child):
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 0

def fork(work):
    if not (child := os.fork()):
        signal.alarm(60)
        work()
        os._exit(0)
    return child
"""


def program(text, url, **env):
    """The arguments and options with which to run it. Any warning is an error."""
    return ([sys.executable, "-W", "error", "-W", "ignore::DeprecationWarning", "-c",
             PRELUDE + textwrap.dedent(text)],
            {"env": {**os.environ, "CURFEW_URL": url, **env,
                     "PYTHONPATH": TESTS.parent / "subprojects/curfew-python"}})


def play(text, url, **env):
    arguments, options = program(text, url, **env)
    result = subprocess.run(arguments, **options, capture_output=True, text=True,
                            timeout=2 * PATIENCE)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


@pytest.mark.parametrize("leave", [
    "pass", "sys.exit()", "lease.release(); session.close(); client.close()",
    "client.release_all()", "atexit.register(lease.release); atexit.register(session.close)",
    "session.leave()", "del lease, session, client; gc.collect()"])
def test_however_a_child_leaves_the_parent_keeps_its_lease_slot_and_session(daemon, leave):
    assert play(f"""
        with client.session("a") as session, client.lease("k") as lease, session.busy():
            if child := os.fork():
                join(child)
                info = session.info()
                print(info.state, len(info.operations), client.lease_status("k").held, lease.held)
            else:
                {leave}
        if child:
            print(session.summary.reason, client.lease_status("k").held)
        """, daemon.url) == "active 1 True True\nclosed False\n"


def test_a_child_that_exits_through_async_blocks_gives_up_nothing(daemon):
    assert play("""
        async def main():
            async with curfew.AsyncClient() as twin, twin.session("a") as session:
                async with twin.lease("k") as lease, session.busy():
                    if not (child := os.fork()):
                        return
                    join(child)
                    info = await session.info()
                    print(info.state, len(info.operations), (await twin.lease_status("k")).held)

        async def until_the_blocks_are_left(parent=os.getpid()):
            await main()
            if os.getpid() != parent:
                os._exit(0)

        asyncio.run(until_the_blocks_are_left())
        """, daemon.url) == "active 1 True\n"


def test_a_child_works_in_an_inherited_session_but_does_not_hold_an_inherited_lease(daemon):
    assert play("""
        def work():
            assert lease.lost.is_set() and not lease.held and lease.fencing_token == 1
            with session.busy(), client.lease("own", session=session) as own:
                assert session.signal("view", "a") == 1 and own.held
            assert session.close().reason == "inherited" and not session.ended.is_set()
            client.session("childs")
            client.release_all()

        with client.session("parents") as session, client.lease("k") as lease:
            join(fork(work))
            print(session.signal("view", "b"), session.info().operations, lease.held,
                  client.lease_status("own").held, [one.state for one in client.sessions()])
        """, daemon.url) == "2 () True False ['ended', 'active']\n"


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_processes_that_share_a_client_get_their_own_answers(start, certificate, scheme):
    daemon = start('http = { certificate = "test.crt", key = "test.key" }' * (scheme == "https"))
    assert play("""
        def read(name):
            return sum(client.item(name).id == name for _ in range(100))

        client = curfew.Client(patience=0)
        client.put_items(curfew.Item(name) for name in "abcde")
        with multiprocessing.get_context("fork").Pool(4) as pool:
            reading = pool.map_async(read, "abcd")
            print(read("e"), reading.get())
        client.delete_item("e")
        """, daemon.url.replace("http", scheme), CURFEW_CA=certificate[0]
                ) == "100 [100, 100, 100, 100]\n"


def test_an_async_client_serves_the_loops_of_its_children(daemon):
    assert play("""
        twin = curfew.AsyncClient(patience=0)

        async def hold(key):
            async with twin.lease(key, owner=key):
                return (await twin.lease_status(key)).owner

        def work(key):
            return asyncio.run(hold(key))

        print(work("a"))
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(work, "bcd"), work("e"))
        """, daemon.url) == "a\n['b', 'c', 'd'] e\n"


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_fork_amid_other_threads_requests_leaves_no_lock_held(start, certificate, scheme):
    daemon = start('http = { certificate = "test.crt", key = "test.key" }' * (scheme == "https"))
    assert play("""
        def write():
            while not done.is_set():
                with contextlib.suppress(curfew.CurfewError):
                    session.signal("view", "a")
                client.close()

        done = threading.Event()
        with client.session("a") as session:
            writers = [threading.Thread(target=write) for _ in range(3)]
            for writer in writers:
                writer.start()
            for _ in range(30):
                join(fork(lambda: session.signal("like", "b")))
            done.set()
            for writer in writers:
                writer.join()
            print(session.info().signals["like"].count)
        """, daemon.url.replace("http", scheme), CURFEW_CA=certificate[0]) == "30\n"


def test_a_child_does_not_keep_its_dead_parent_in_the_queue(daemon):
    wish = {"key": "k", "owner": "test", "ttl_ms": 3_600_000}
    held = daemon.call("POST", "/v1/leases/acquire", wish)
    arguments, options = program("""
        client.status()
        threading.Thread(target=client.lease, args=["k"], kwargs={"ttl": 3600}).start()
        time.sleep(0.5)
        fork(lambda: (print("forked", flush=True), sys.stdin.read()))
        """, daemon.url)
    with subprocess.Popen(arguments, **options, stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE) as parent:
        assert parent.stdout.readline() == b"forked\n"
        before = daemon.descriptors()
        parent.send_signal(signal.SIGKILL)
        eventually(lambda: daemon.descriptors() < before)
        daemon.call("POST", "/v1/leases/release", {"key": "k", "lease_id": held["lease_id"]})
        assert daemon.call("POST", "/v1/leases/acquire", wish)["fencing_token"] == 2


def test_a_child_forked_inside_a_wait_does_not_get_its_parents_lease(daemon):
    assert play("""
        def fork_then_release(*_):
            if child := os.fork():
                first.release()
                atexit.register(join, child)

        first = client.lease("k")
        signal.signal(signal.SIGALRM, fork_then_release)
        signal.setitimer(signal.ITIMER_REAL, 0.5)
        with contextlib.suppress(curfew.Unreachable), client.lease("k") as second:
            print(second.held)
            time.sleep(0.5)
        """, daemon.url) == "True\n"
