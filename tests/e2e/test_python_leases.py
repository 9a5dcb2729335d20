"""How both Python clients wait for a lease, hold it, lose it and give it up."""

import ctypes
import gc
import os
import signal
import socket
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import curfew
from harness import PATIENCE, eventually
from python_proxy import Passing, page

pytest_plugins = ["python_clients"]

# No renewal falls within a test, so whatever is noticed is noticed without one.
HOUR = 3600


def holder(daemon, key="k"):
    return daemon.call("GET", f"/v1/leases?key={key}").json.get("owner")


def test_a_lease_is_renewed_excludes_others_and_passes_to_a_waiter(client):
    with ThreadPoolExecutor() as pool:
        with client.lease("k", ttl=2, owner="first") as first:
            with pytest.raises(curfew.LeaseHeld) as raised:
                client.lease("k", wait=3)
            assert raised.value.owner == "first" and first.held
            waiting = pool.submit(client.lease, "k", ttl=60)
        with waiting.result(PATIENCE) as second:
            assert client.lease_status("k").fencing_token == second.fencing_token == 2
    assert not first.held and not client.lease_status("k").held


def test_a_grant_after_a_wait_longer_than_its_ttl_is_held(client):
    with ThreadPoolExecutor() as pool:
        with client.lease("k"):
            waiting = pool.submit(client.lease, "k", ttl=2)
            time.sleep(2.5)
        with waiting.result(PATIENCE) as lease:
            assert lease.held


def test_a_lease_is_lost_when_the_daemon_hangs(daemon, client):
    with pytest.raises(curfew.LeaseLost, match="in time"), client.lease("k", ttl=1) as lease:
        daemon.freeze()
        assert lease.lost.wait(PATIENCE)
        daemon.process.send_signal(signal.SIGCONT)


def test_a_tied_lease_is_lost_by_the_time_that_its_sessions_close_returns(client):
    with pytest.raises(curfew.LeaseLost, match="has ended"), client.session("a") as session:
        with client.lease("k", ttl=HOUR, session=session) as lease:
            session.close()
            assert lease.lost.is_set()


@pytest.mark.parametrize("reason", ["closed", "idle_timeout"])
def test_a_tied_lease_notices_the_end_of_its_session_without_a_keepalive(daemon, client, reason):
    session = client.session("a", idle_timeout=None if reason == "closed" else 2)
    with pytest.raises(curfew.LeaseLost), client.lease("k", ttl=HOUR, session=session) as lease:
        session.leave()
        if reason == "closed":
            daemon.call("DELETE", f"/v1/sessions/{session.id}")
        assert lease.lost.wait(PATIENCE)
    assert session.ended.wait(PATIENCE) and session.summary.reason == reason


def test_a_tied_lease_is_lost_when_its_session_runs_out_behind_a_partition(connect, daemon, proxy):
    session = connect(proxy.url, patience=0).session("a", idle_timeout=3)
    with pytest.raises(curfew.LeaseLost, match="kept alive"):
        with connect(proxy.url, patience=0).lease("k", ttl=HOUR, session=session) as lease:
            eventually(lambda: proxy.count("keepalive") > 1)
            proxy.rule = lambda _: page(502)
            assert lease.lost.wait(PATIENCE)
    session.leave()
    eventually(lambda: not holder(daemon))


def cut_off(proxy):
    proxy.rule = lambda _: page(502)


@pytest.mark.parametrize("session_from", ["session", "resume", "left"])
@pytest.mark.parametrize("silent", [False, True], ids=["refused", "silent"])
def test_a_holder_that_is_cut_off_doubts_its_lease_and_then_learns_of_the_loss(
        connect, daemon, proxy, session_from, silent):
    client, healed = connect(proxy.url, patience=HOUR), threading.Event()
    session = client.session("a", idle_timeout=3)
    if session_from == "resume":
        session.leave()
        session = client.resume(session.id)
    with pytest.raises(curfew.LeaseLost, match="ended"):
        with client.lease("k", ttl=HOUR, session=session) as lease:
            if session_from == "left":
                session.leave()
            proxy.rule = lambda _: healed.wait(PATIENCE * silent) and b"" or page(502)
            eventually(lambda: not (lease.held or holder(daemon)))
            with pytest.raises(curfew.LeaseLost, match="may be lost"):
                lease.check()
            proxy.rule = Passing.forward
            healed.set()
            assert lease.lost.wait(PATIENCE)


def test_the_end_of_busy_brings_the_doubt_nearer(connect, proxy):
    client = connect(proxy.url, patience=0)
    session = client.session("a", idle_timeout=2)
    with session.busy():
        lease = client.lease("k", ttl=HOUR, session=session)
        eventually(lambda: proxy.count("GET /v1/leases") > 2)
    cut_off(proxy)
    assert lease.lost.wait(PATIENCE)
    session.leave()


def test_a_holder_that_is_cut_off_while_busy_has_no_doubt(connect, proxy):
    client = connect(proxy.url, patience=0)
    with client.session("a", idle_timeout=2) as session, session.busy():
        with client.lease("k", ttl=HOUR, session=session) as lease:
            eventually(lambda: proxy.count("GET /v1/leases") > 2)
            cut_off(proxy)
            time.sleep(2.5)
            assert lease.held
            proxy.rule = Passing.forward


def test_a_tied_lease_is_lost_at_the_max_lifetime_even_in_an_outage(connect, daemon):
    client = connect(daemon.url, patience=HOUR)
    session = client.session("a", max_lifetime=3)
    lease = client.lease("k", ttl=HOUR, session=session)
    daemon.kill()
    assert lease.lost.wait(PATIENCE)
    session.leave()


def test_a_tied_lease_outlasts_an_outage_longer_than_its_idle_timeout(connect, daemon):
    client = connect(daemon.url, patience=HOUR)
    with client.session("a", idle_timeout=4) as session:
        with client.lease("k", ttl=HOUR, session=session) as lease:
            session.touch()
            daemon.kill()
            eventually(lambda: not lease.held)
            daemon.start_on_same_port()
            session.touch()
            assert lease.held


def test_a_block_that_ends_in_doubt_raises_unless_its_release_is_accepted(connect, daemon, proxy):
    def pass_only(*routes):
        proxy.rule = lambda request: (
            request.forward() if any(route in request for route in routes) else page(404))

    client = connect(proxy.url, patience=HOUR)
    # It never learns this session's deadline.
    pass_only("POST /v1/sessions ", "/acquire", "/release")
    session = client.session("a", nonce="n")
    with pytest.raises(curfew.LeaseLost, match="kept alive"):
        with client.lease("unsettled", ttl=HOUR, session=session):
            with client.lease("k", ttl=HOUR, session=session) as lease:
                eventually(lambda: not lease.held)
            pass_only()
    assert not lease.lost.is_set()
    session.leave()


def test_a_pause_of_the_holder_while_it_is_busy_loses_nothing(client):
    with client.session("a", idle_timeout=2) as session:
        with client.lease("k", ttl=HOUR, session=session) as lease:
            time.sleep(0.05)
            with session.busy():
                # It keeps the interpreter's lock, so no other thread runs.
                ctypes.PyDLL(None).usleep(2_500_000)
                assert lease.held


def test_a_pause_of_the_holder_while_another_touches_its_session_loses_nothing(daemon, client):
    with client.session("a", idle_timeout=2) as session:
        with client.lease("k", ttl=HOUR, session=session) as lease:
            touch = f"curl -fsX POST {daemon.url}/v1/sessions/{session.id}/touch >/dev/null"
            ctypes.PyDLL(None).system(f"for _ in $(seq 12); do sleep 0.2; {touch}; done".encode())
            assert lease.held


def test_a_tied_lease_outlives_the_deadlines_that_activity_moves(client):
    with client.session("a", idle_timeout=2) as session:
        with client.lease("k", session=session) as lease:
            for _ in range(6):
                time.sleep(0.5)
                session.touch()
            with session.busy():
                time.sleep(2.5)
            assert lease.held


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL], ids=["stop", "crash"])
@pytest.mark.parametrize("wait", [None, HOUR])
def test_a_new_clients_waiter_outlasts_an_outage_longer_than_its_patience(connect, daemon, client,
                                                                          stop, wait):
    def answers():
        return sum(count for name, count in daemon.metrics().items() if "lease_held" in name)

    with ThreadPoolExecutor() as pool, client.lease("k", ttl=HOUR):
        waiting = pool.submit(connect(daemon.url, patience=0.1).lease, "k", wait=wait)
        eventually(answers)
        daemon.stop(stop)
        time.sleep(1.5)
        daemon.start_on_same_port()
    with waiting.result() as lease:
        assert lease.fencing_token == 2


@pytest.mark.parametrize("outage", [signal.SIGKILL, signal.SIGSTOP], ids=["gone", "hung"])
@pytest.mark.parametrize("wait", [0, 1.5])
def test_a_wait_ends_on_time_while_the_daemon_is_away(connect, daemon, outage, wait):
    client = connect(daemon.url, patience=HOUR, timeout=HOUR if outage == signal.SIGKILL else 2)
    client.status()
    daemon.process.send_signal(outage)
    os.waitid(os.P_PID, daemon.process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
    began = time.monotonic()
    with pytest.raises(curfew.Unreachable):
        client.lease("k", wait=wait)
    assert wait <= time.monotonic() - began < PATIENCE


def freeze_at_rest(daemon):
    """Frozen amid a new store's first write, it would wake to a stalled log and refuse the next."""
    eventually(lambda: daemon.status()["writes"] == 1)
    daemon.freeze()


@pytest.mark.parametrize("wait", [0, 0.1])
def test_a_short_wait_gets_a_free_key_from_a_slow_daemon(daemon, connect, wait):
    client = connect(daemon.url, timeout=PATIENCE)
    client.status()
    freeze_at_rest(daemon)
    threading.Timer(4, daemon.process.send_signal, [signal.SIGCONT]).start()
    with client.lease("k", wait=wait) as lease:
        assert lease.held


def test_a_grant_that_comes_after_the_wait_was_given_up_is_released(client, daemon):
    client.status()
    freeze_at_rest(daemon)
    began = time.monotonic()
    with pytest.raises(curfew.Unreachable) as raised:
        client.lease("k", ttl=HOUR, wait=0)
    assert time.monotonic() - began < 30, "it has waited for the usual timeout"
    daemon.process.send_signal(signal.SIGCONT)
    assert raised.value.in_doubt
    eventually(lambda: daemon.status()["writes"] > 1)
    with client.lease("k", wait=PATIENCE) as lease:
        assert lease.fencing_token > 1


def test_a_waiter_does_not_wait_for_a_daemon_that_was_never_there(connect):
    with socket.socket() as reserved, pytest.raises(curfew.Unreachable):
        reserved.bind(("127.0.0.1", 0))
        connect(f"127.0.0.1:{reserved.getsockname()[1]}").lease("k")


def test_a_dropped_lease_warns_and_stays_held_until_all_is_released(daemon, client):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        client.lease("released").release()
        client.lease("dropped", ttl=2, owner="me")
        client.close()
        time.sleep(3)
        gc.collect()
    [warning] = [one for one in caught if "the lease on" in str(one.message)]
    assert warning.category is ResourceWarning and "'dropped'" in str(warning.message)
    assert holder(daemon, "dropped") == "me"
    client.release_all()
    assert not holder(daemon, "dropped")


def test_release_all_gives_up_what_this_client_keeps_and_nothing_else(connect, daemon, client):
    left = client.session("left")
    left.leave()
    with connect(daemon.url).lease("others", owner="other"), client.session("a") as session:
        with client.lease("k", session=session) as lease:
            client.release_all()
            assert not (lease.held or lease.lost.is_set() or holder(daemon))
        assert session.summary.reason == "closed"
        assert holder(daemon, "others") == "other" and left.info().state == "active"


@pytest.mark.parametrize("given_up_for", ["doubt", "ttl", "failed release"])
def test_release_all_frees_a_key_that_only_the_client_has_given_up(connect, daemon, given_up_for):
    client = connect(daemon.url, patience=0)
    session = client.session("a", idle_timeout=4) if given_up_for == "doubt" else None
    lease = (client.lease("k", ttl=HOUR, session=session) if session
             else client.lease("k", ttl=4 if given_up_for == "ttl" else HOUR))
    daemon.kill()
    if given_up_for == "failed release":
        with pytest.raises(curfew.Unreachable):
            lease.release()
    else:
        assert lease.lost.wait(PATIENCE)
    if session:
        session.leave()
    daemon.start_on_same_port()
    client.lease("another").release()
    assert holder(daemon)
    client.release_all()
    assert not holder(daemon)
    daemon.kill()
    client.release_all()


def test_how_a_session_ended_and_why_keepalives_fail_can_be_assigned(connect, daemon):
    made = connect(daemon.url).session("a")
    assert made.close()
    session = getattr(made, "_target", made)
    session.summary, session.keepalive_error = None, curfew.Unreachable({"code": "unreachable"})
    assert session.summary is None and session.keepalive_error


def test_release_all_stops_every_renewal_even_if_the_daemon_is_away(connect, daemon):
    client = connect(daemon.url, patience=0.1)
    leases = [client.lease(key, ttl=3) for key in "ab"]
    daemon.kill()
    with pytest.raises(curfew.Unreachable):
        client.release_all()
    daemon.start_on_same_port()
    assert not any(lease.held for lease in leases)
    eventually(lambda: not (holder(daemon, "a") or holder(daemon, "b")))
