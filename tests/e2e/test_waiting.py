"""Creates that wait for room, through each client."""

import asyncio
import json
import os
import queue
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

import curfew
from harness import PATIENCE, eventually
from other_clients import begin, node
from teams import Caller, callers, with_engine

pytest_plugins = ["mock_engine", "python_clients", "teams"]

WISH = {"agent_id": "ann", "policy": "box"}


@pytest.fixture(params=["engines.only.max_sandboxes", "tenants.red.max_sandboxes"])
def full(start, access, mock, request):
    """The tenant red, and the path of the session that takes its only place."""
    red = Caller(start(with_engine(mock.socket_path, f"{request.param} = 1\n{access}")), "red")
    return red, red("POST", "/v1/sessions", WISH).headers["Location"]


def sessions_of(caller):
    return caller("GET", "/v1/sessions")["sessions"]


def test_thirty_tasks_on_six_slots_take_thirty_creates(start, access, one_engine):
    daemon = start(with_engine(one_engine.socket, "engines.only.max_sandboxes = 6\n" + access)
                   .replace('blue.policies = ["box"]', 'blue.policies = ["default"]'))
    admin, ann = callers(daemon, "admin", "ann")

    def task(number):
        with client.session("ann", policy="box", wait=600) as session:
            assert admin("GET", "/v1/engines")["engines"][0]["slots"] <= 6
            return int(session.exec(["echo", str(number)]).stdout)

    with curfew.Client(daemon.url, token=ann.token) as client, ThreadPoolExecutor(30) as pool:
        assert list(pool.map(task, range(30))) == list(range(30))
    assert len(sessions_of(ann)) == 30
    assert b'curfew_refusals_total{code="no_capacity"} 0\n' in admin("GET", "/metrics").body


@pytest.mark.parametrize("interface", ["http", "e2b", "mcp"])
def test_a_waiter_gets_its_turn_and_one_that_hangs_up_leaves_nothing(full, interface):
    red, first = full

    def wait():
        port, path, body = {
            "http": (red.daemon.port, "/v1/sessions", {**WISH, "wait_ms": 600_000}),
            "e2b": (red.daemon.e2b_port, "/sandboxes", {"templateID": "box"}),
            "mcp": (red.daemon.port, "/mcp", {
                "jsonrpc": "2.0", "id": 1, "method": "tools/call",
                "params": {"name": "create_session", "arguments": {"policy": "box"}}})}[interface]
        text = json.dumps(body).encode()
        client = begin(port, "POST", path, text, **red.headers,
                       **{"X-API-KEY": f"e2b_{red.token}", "Content-Length": len(text)})
        eventually(lambda: red.waiting() == 1)
        return client

    wait().close()
    eventually(lambda: red.waiting() == 0)
    with wait() as client:
        red("DELETE", first)
        assert client.recv(11) == b"HTTP/1.1 20"
    assert [one["state"] == "ended" for one in sessions_of(red)] == [False, True]


def test_e2bs_sdk_waits_for_as_long_as_it_is_told(full):
    red, first = full
    url = f"http://127.0.0.1:{red.daemon.e2b_port}"

    def create(timeout):
        return node("--input-type=module", "--eval", f"""
            const {{ Sandbox }} = await import("e2b");
            console.log(await Sandbox.create("box", {{ requestTimeoutMs: {timeout} }})
                .then((box) => box.sandboxId, (error) => error.name));""",
                    E2B_API_URL=url, E2B_SANDBOX_URL=url, E2B_API_KEY=f"e2b_{red.token}").strip()

    assert create(500) == "TimeoutError"
    eventually(lambda: red.waiting() == 0)
    with ThreadPoolExecutor() as pool:
        made = pool.submit(create, 60_000)
        eventually(red.waiting)
        red("DELETE", first)
        assert [made.result(), first[-32:]] == [one["id"] for one in sessions_of(red)]


def test_a_wait_that_is_over_gives_the_refusal(full, connect):
    red, _ = full
    with connect(red.daemon.url, token=red.token) as client:
        with pytest.raises((curfew.NoCapacity, curfew.QuotaExceeded)):
            client.session("ann", policy="box", wait=0.2).__enter__()
    refused = red.cli("sessions", "create", "--policy", "box", "--wait", "200ms")
    assert refused.returncode == 1 and ("room" in refused.stderr or "quota" in refused.stderr)


def test_a_task_that_is_cancelled_leaves_the_queue(full):
    red, first = full

    async def give_up():
        async with curfew.AsyncClient(red.daemon.url, token=red.token) as client:
            task = asyncio.create_task(client.session("ann", policy="box", wait=600).__aenter__())
            await asyncio.to_thread(eventually, red.waiting)
            task.cancel()
            with pytest.raises(asyncio.CancelledError):
                await task

    asyncio.run(give_up())
    eventually(lambda: red.waiting() == 0)
    red("DELETE", first)
    assert red("POST", "/v1/sessions", {**WISH, "wait_ms": 60_000}).status == 201
    assert len(sessions_of(red)) == 2


def test_a_command_that_is_interrupted_as_its_sandbox_starts_leaves_no_session(full, mock, spawn):
    red, first = full
    greetings = queue.Queue()
    mock.script["hello"] = greetings.put
    command = spawn("sessions", "create", "--policy", "box", "--wait", "10m",
                    env={**os.environ, "CURFEW_URL": red.daemon.url, "CURFEW_TOKEN": red.token})
    eventually(red.waiting)
    red("DELETE", first)
    starting = greetings.get(timeout=PATIENCE)
    command.send_signal(signal.SIGINT)
    starting.answer()
    assert command.wait() == -signal.SIGINT
    assert [one["state"] for one in sessions_of(red)] == ["ended", "ended"]


def test_a_waiter_does_not_get_a_policy_that_its_tenant_has_lost(full):
    red, first = full
    with ThreadPoolExecutor() as pool:
        waiter = pool.submit(red, "POST", "/v1/sessions", {**WISH, "wait_ms": 600_000})
        eventually(red.waiting)
        red.daemon.reload(red.daemon.config.read_text().replace('["box", "base"', '["base"'))
        red("DELETE", first)
        assert waiter.result()["code"] == "forbidden"


def test_python_and_the_command_wait_through_a_failover(make_cluster, spawn, connect):
    cluster = make_cluster(2, other_settings="tenants.default.max_sessions = 2\n")
    first = cluster.leader()
    held = [first.create() for _ in range(2)]
    urls = [one.url for one in cluster.nodes]

    def both_wait(daemon):
        eventually(lambda: daemon.call("GET", "/v1/tenants")["tenants"][0]["waiting"] == 2)

    command = spawn("sessions", "create", "--wait", "10m",
                    env={**os.environ, "CURFEW_URL": ",".join(urls)})
    with connect(urls) as client, ThreadPoolExecutor() as pool:
        session = pool.submit(lambda: client.session("patient", wait=600).__enter__())
        both_wait(first)
        first.kill()
        second = cluster.leader(first)
        both_wait(second)
        for path in held:
            second.call("DELETE", path)
        made = {session.result().id, command.communicate()[0].strip()}
        assert made == {one["id"] for one in second.call("GET", "/v1/sessions?state=active")[
            "sessions"]}
