"""How both Python clients wait for a lease, hold it, lose it and give it up."""

import gc
import signal
import socket
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import curfew
from harness import PATIENCE, eventually
from python_proxy import page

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
        daemon.process.send_signal(signal.SIGSTOP)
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
    client = connect(daemon.url, patience=HOUR, timeout=HOUR)
    client.status()
    daemon.process.send_signal(outage)
    began = time.monotonic()
    with pytest.raises(curfew.Unreachable):
        client.lease("k", wait=wait)
    assert wait <= time.monotonic() - began < PATIENCE


def test_a_grant_that_comes_after_the_wait_was_given_up_is_released(daemon, client):
    client.status()
    daemon.process.send_signal(signal.SIGSTOP)
    with pytest.raises(curfew.Unreachable) as raised:
        client.lease("k", ttl=HOUR, wait=0)
    daemon.process.send_signal(signal.SIGCONT)
    assert raised.value.in_doubt
    eventually(lambda: daemon.status()["writes"])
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


def test_release_all_stops_every_renewal_even_if_the_daemon_is_away(connect, daemon):
    client = connect(daemon.url, patience=0.1)
    leases = [client.lease(key, ttl=3) for key in "ab"]
    daemon.kill()
    with pytest.raises(curfew.Unreachable):
        client.release_all()
    daemon.start_on_same_port()
    assert not any(lease.held for lease in leases)
    eventually(lambda: not (holder(daemon, "a") or holder(daemon, "b")))
