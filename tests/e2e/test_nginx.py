"""The manual's recipe for nginx, in a real one."""

import re
import time

import pytest

from harness import TESTS, Connection, Stream, curfew, eventually
from nginx import running_nginx
from ports import reserve_port

RECIPE = re.search(r"```nginx\n(.*?)```", (TESTS.parent / "docs/operations.md").read_text(),
                   re.DOTALL)[1]


@pytest.fixture
def proxy(daemon, tmp_path):
    """Yields its port."""
    port = reserve_port()
    with running_nginx(tmp_path, port,
                       RECIPE.replace(":7411", f":{daemon.port}").replace(":8080", f":{port}")):
        yield port


def acquire(owner):
    return "POST", "/v1/leases/acquire", {"key": "k", "owner": owner, "ttl_ms": 600_000,
                                          "wait_ms": 600_000}


def test_streams_and_waits_outlast_the_usual_timeout_and_their_ends_are_seen(daemon, proxy):
    path = daemon.create()
    stream = Stream(proxy, path + "/stream", {})
    assert stream.event()["type"] == "continued"
    held = daemon.call(*acquire("first"))
    gone = Connection(proxy).send(*acquire("gone"))
    time.sleep(1)
    patient = Connection(proxy).send(*acquire("patient"))
    gone.http.close()
    time.sleep(2)
    assert daemon.call("GET", path)["connected"]
    daemon.call("POST", "/v1/leases/release", {"key": "k", "lease_id": held["lease_id"]})
    assert patient.receive()["fencing_token"] == held["fencing_token"] + 1
    stream.close()
    eventually(lambda: not daemon.call("GET", path)["connected"])


def test_large_writes_backups_and_the_dashboards_own_requests_pass(proxy, tmp_path):
    items = [{"id": str(number), "text": "x" * 1_000_000} for number in range(3)]
    assert Connection(proxy).call("POST", "/v1/items", items).json == {"written": 3}
    assert curfew("backup", tmp_path / "backup", "--url", f"127.0.0.1:{proxy}").returncode == 0
    browser = Connection(proxy)
    browser.http.request("POST", "/v1/sessions", '{"agent_id": "a"}',
                         {"Origin": f"http://127.0.0.1:{proxy}"})
    assert browser.receive().status == 201
