"""The blocking client leaks nothing when a signal's handler raises amid a call."""

import signal
import threading

import pytest

import curfew
from harness import PATIENCE, eventually
from python_proxy import page

pytest_plugins = ["python_clients"]

HOUR = 3600


def holdings(daemon):
    """How many keys are held, and for each live session how many slots it has taken."""
    return (len(daemon.call("GET", "/v1/leases/held")["leases"]),
            [len(session["operations"])
             for session in daemon.call("GET", "/v1/sessions?state=active")["sessions"]])


@pytest.fixture
def interrupt():
    """Raises `KeyboardInterrupt` in the test, once it has had time to wait for its answer."""
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    yield threading.Timer(0.3, signal.pthread_kill, [threading.get_ident(), signal.SIGUSR1]).start
    signal.signal(signal.SIGUSR1, before)


@pytest.mark.parametrize("route", ["POST /v1/sessions ", "/acquire", "/operations "])
def test_what_is_granted_as_the_caller_is_interrupted_is_given_back(daemon, proxy, interrupt,
                                                                    route):
    deliver = threading.Event()

    def hold_answer(request):
        answer = request.forward()
        if route in request and proxy.count(route) == 1:
            interrupt()
            deliver.wait(PATIENCE)
        return answer

    client = curfew.Client(proxy.url)
    with curfew.Client(daemon.url).session("a") as kept:
        session = client.resume(kept.id)
        proxy.rule = hold_answer
        with pytest.raises(KeyboardInterrupt):
            {"POST /v1/sessions ": lambda: client.session("b"),
             "/acquire": lambda: client.lease("k", ttl=HOUR),
             "/operations ": lambda: session.busy().__enter__()}[route]()
        deliver.set()
        eventually(lambda: holdings(daemon) == (0, [0]))
        session.leave()


@pytest.mark.parametrize("route", ["DELETE /v1/sessions", "/release", "/operations/"])
def test_an_interrupted_giving_back_is_finished(daemon, proxy, interrupt, route):
    deliver = threading.Event()

    def turn_away_once(request):
        if route in request and proxy.count(route) == 1:
            interrupt()
            deliver.wait(PATIENCE)
            return page(429)
        return request.forward()

    client = curfew.Client(proxy.url)
    session = client.session("a")
    proxy.rule = turn_away_once
    with pytest.raises(KeyboardInterrupt):
        with {"DELETE /v1/sessions": lambda: session, "/operations/": session.busy,
              "/release": lambda: client.lease("k", ttl=HOUR)}[route]():
            pass
    deliver.set()
    eventually(lambda: holdings(daemon) == (0, [] if route.startswith("DELETE") else [0]))
    session.leave()
