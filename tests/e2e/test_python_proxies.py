"""Both Python clients behind a proxy that refuses, times out, rewrites and loses answers."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import curfew
from harness import PATIENCE, eventually
from python_proxy import page

pytest_plugins = ["python_clients"]


@pytest.fixture
def client(connect, proxy):
    """Has been answered once, so it would ride out an outage."""
    made = connect(proxy.url, patience=PATIENCE)
    made.status()
    return made


def first(*answers):
    """A rule that gives these answers, and then the daemon's."""
    rest = iter(answers)
    return lambda request: next(rest, None) or request.forward()


@pytest.mark.parametrize("status, error", [
    (301, curfew.Unreachable), (400, curfew.Unreachable), (401, curfew.Unauthorized),
    (403, curfew.Forbidden), (404, curfew.Unreachable), (413, curfew.TooLarge),
    (414, curfew.TooLarge), (431, curfew.TooLarge)])
def test_a_refusal_is_raised_at_once_and_is_not_in_doubt(client, proxy, status, error):
    proxy.rule = lambda _: page(status)
    for call in lambda: client.put_items([curfew.Item("a")]), lambda: client.lease("k"):
        with pytest.raises(error, match=f"HTTP {status}") as raised:
            call()
        assert raised.value.problem["status"] == status and not raised.value.in_doubt
    assert proxy.count("POST") == 2


@pytest.mark.parametrize("hangs_up", [True, False])
def test_a_refusal_is_heard_while_the_body_is_still_being_sent(client, proxy, hangs_up):
    heard = threading.Event()

    def refuse(request):
        request.caller.sendall(page(413))
        heard.wait(0 if hangs_up else PATIENCE)
        return b""

    proxy.rule = refuse
    with pytest.raises(curfew.TooLarge):
        client.put_items([curfew.Item("a", text="x" * (15 << 20))])
    heard.set()
    assert proxy.count("POST") == 1


@pytest.mark.parametrize("answer", [
    page(408), page(429, "Retry-After: 1"), page(500), page(502), page(503), page(504), page(200),
    page(503).replace(b"text/html", b"application/problem+json"), b"SSH-2.0\r\n",
    b"HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n{}",
    b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n-1\r\n"],
    ids="408 429 500 502 503 504 html codeless other cut bad-chunk".split())
def test_a_passing_failure_is_ridden_out(client, proxy, answer):
    proxy.rule = first(answer)
    assert client.decide("t", "commit").outcome == "commit"
    assert proxy.count("PUT") == 2


def test_what_could_act_twice_is_repeated_after_a_429_but_not_after_a_504(client, proxy):
    proxy.rule = first(page(429), page(504))
    with pytest.raises(curfew.Unreachable) as raised:
        client.record_signals([curfew.SharedSignal("view", "a")])
    assert raised.value.in_doubt and proxy.count("POST") == 2


def test_a_doubt_is_not_forgotten_when_a_later_try_is_turned_away(client, proxy):
    proxy.rule = first(page(504), page(404))
    with pytest.raises(curfew.Unreachable, match="404") as raised:
        client.decide("t", "commit")
    assert raised.value.in_doubt


@pytest.mark.parametrize("frame", [
    lambda body: b"HTTP/1.0 200 OK\r\n\r\n" + body,
    lambda body: b"HTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.1 200 OK\r\nconnection: close\r\n"
                 b"transfer-encoding: chunked\r\n\r\nA;x=y\r\n%s\r\n%x\r\n%s\r\n0\r\nX: y\r\n\r\n"
                 % (body[:10], len(body) - 10, body[10:])], ids=["until-close", "chunked"])
def test_an_answer_can_be_framed_anew(client, proxy, frame):
    proxy.rule = lambda request: frame(request.forward().partition(b"\r\n\r\n")[2])
    assert client.status().role == "leader"


def test_a_waiter_outlasts_a_proxy_that_cuts_every_wait_short(connect, daemon, proxy):
    proxy.rule = lambda request: request.forward(timeout=0.3)
    with ThreadPoolExecutor() as pool, connect(daemon.url).lease("k", ttl=3600):
        with pytest.raises(curfew.CurfewError) as raised:
            connect(proxy.url).lease("k", wait=1)
        assert raised.value.code in ("lease_held", "unreachable")
        before = proxy.count("acquire")
        waiting = pool.submit(connect(proxy.url, patience=0).lease, "k")
        eventually(lambda: proxy.count("acquire") > before + 6 or waiting.done())
    with waiting.result() as lease:
        assert lease.held


@pytest.mark.parametrize("status", [502, 503, 504])
def test_a_waiter_waits_for_a_daemon_that_its_proxy_has_yet_to_reach(connect, proxy, status):
    proxy.rule = first(*[page(status)] * 6)
    with connect(proxy.url, patience=0).lease("k") as lease:
        assert lease.fencing_token == 1


def test_a_write_whose_answer_is_lost_counts_once_or_is_said_to_be_in_doubt(daemon, client, proxy):
    turns = itertools.cycle([False, True])

    def lose_every_other_write(request):
        answer = request.forward()
        return answer if "/keepalive" in request or "GET" in request or next(turns) else b""

    proxy.rule = lose_every_other_write
    with client.session("a") as session, client.lease("k", ttl=3600, wait=0) as lease:
        assert [session.signal("view", "a") for _ in range(3)] == [1, 2, 3]
        assert lease.fencing_token == 1
    assert len(daemon.call("GET", "/v1/sessions")["sessions"]) == 1
    with pytest.raises(curfew.Unreachable) as raised:
        client.record_signals([curfew.SharedSignal("view", "a")])
    assert raised.value.in_doubt
    assert daemon.call("GET", "/v1/items/a/signals")["signals"]["view"]["count"] == 1
