"""A running daemon of 0.2 is replaced under its live sandboxes. `./dev soak upgrade` builds it."""

import functools
import os
import signal
from pathlib import Path

import pytest

from e2e.test_previews import Visitor, open_port
from engine import IMAGE
from harness import CURFEW, Daemon, eventually
from other_clients import Sandbox
from ports import reserve_port
from sandboxes import Box
from snapshots import data_on, snapshot_of

pytest_plugins = ["sandboxes"]
pytestmark = pytest.mark.skipif("CURFEW_RELEASE" not in os.environ, reason="./dev soak upgrade")

released = functools.partial(Daemon, program=Path(os.environ.get("CURFEW_RELEASE", "")))


def settings(engine):
    return f"""
        sandbox.engine = "unix://{engine.socket}"
        policies.box.sandbox = {{ image = "{IMAGE}", env.OF_POLICY = "p", warm = 1 }}
        policies.stop.sandbox = {{ image = "{IMAGE}", suspend = "stop" }}
        """


def upgrade(daemon):
    daemon.program = CURFEW
    daemon.start_on_same_port()


@pytest.fixture
def old(engine, tmp_path):
    daemon = released(tmp_path, settings(engine) + f"""
        preview.listen = "127.0.0.1:{reserve_port()}"
        e2b.listen = "127.0.0.1:0"\n""")
    assert daemon.call("GET", "/v1/tenants").status == 404
    yield daemon
    daemon.kill()


@pytest.fixture
def upgraded_box(old):
    """It has the old guest."""
    box = Box(old, env={"OF_SESSION": "s"})
    box.out("mkdir /work; cd /work; touch a b c; printf 'one\\ntwo\\nthree\\n' >lines")
    old.stop()
    upgrade(old)
    return box


class Work:
    """A sandbox in each state, with all that a session could have."""

    def __init__(self, daemon):
        self.running, self.frozen, self.stopped = self.boxes = [
            Box(daemon, policy, env={"OF_SESSION": "s"}) for policy in ("box", "box", "stop")]
        for box in self.boxes:
            box.file("PUT", "/www/index.html", box.id.encode())
        self.echoes, self.urls = {}, {}
        for box in self.running, self.frozen:
            box.spawn("exec httpd -f -p 8000 -h /www")
            self.urls[box] = open_port(box, 8000)
            self.echoes[box] = box.spawn("echo before; cat", stdin=True)
        self.lease = daemon.call("POST", "/v1/leases/acquire", {
            "key": "k", "owner": "o", "ttl_ms": 600_000, "session_id": self.running.id})
        for box in self.frozen, self.stopped:
            assert box.call("POST", "suspend").status == 200
        eventually(lambda: daemon.call("GET", "/v1/engines")["engines"][0]["warm"])

    def check(self, daemon):
        for box in self.boxes:
            box.daemon = daemon
        assert [box.state() for box in self.boxes] == ["running", "suspended", "suspended"]
        for box, url in self.urls.items():
            assert box.call("GET", "ports")["ports"] == [{"port": 8000, "url": url}]
            visitor = Visitor(url)
            visitor.http.port = daemon.preview_port
            assert visitor.ask().body == box.id.encode()
        for box, echo in self.echoes.items():
            echo.call("POST", "input", b"after\n")
            assert echo.read_until(b"after\n") == b"before\nafter\n"
            assert box.out("echo $OF_POLICY") == "p\n"
        for box in self.boxes:
            assert box.out("echo $OF_SESSION; cat /www/index.html") == f"s\n{box.id}"
            assert "restarted" not in box.changes()
        renewed = daemon.call("POST", "/v1/leases/renew",
                              {"key": "k", "lease_id": self.lease["lease_id"]})
        assert renewed["fencing_token"] == self.lease["fencing_token"]

    def end(self, daemon, engine):
        for box in self.boxes:
            assert daemon.call("DELETE", box.path)["reason"] == "closed"
        assert daemon.call("POST", "/v1/leases/acquire", {"key": "k", "owner": "p", "ttl_ms": 1})[
            "fencing_token"] > self.lease["fencing_token"]
        daemon.call("POST", "/v1/engines/default/drain")
        eventually(lambda: not engine.containers() and not daemon.cleanups())


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_all_that_a_sandbox_had_lives_on(old, engine, how):
    work = Work(old)
    waiting = work.running.begin_sleeping()
    old.stop(how)
    upgrade(old)
    work.check(old)
    eventually(lambda: not work.running.sleepers())
    waiting.http.close()
    work.end(old, engine)


def test_a_cluster_is_upgraded_and_then_fails_over(one_engine, make_cluster):
    cluster = make_cluster(other_settings=settings(one_engine) + 'preview.listen = "127.0.0.1:0"\n'
                           'preview.advertise = "https://preview.localhost"\n')
    first = cluster.add(start=released)
    eventually(lambda: first.status()["role"] == "leader")
    second = cluster.add(start=released)
    eventually(lambda: second.call("GET", "/readyz").status == 200)
    work = Work(first)
    for node in second, first:
        node.stop()
    for node in second, first:
        upgrade(node)
    eventually(lambda: all(node.call("GET", "/readyz").status == 200 for node in cluster.nodes))
    work.check(leader := cluster.kill_the_leader())
    work.end(leader, one_engine)


def test_a_command_with_a_nonce_runs_once_under_the_old_guest(upgraded_box, engine):
    box = upgraded_box
    first, again = (box.sh("echo ran >>/work/runs; echo out", nonce="short") for _ in "ab")
    assert (first["stdout"], again["exit_code"], again["truncated"]) == ("out\n", 0, True)
    waiting = box.begin(script := "echo ran >>/work/runs; exec sleep 777", nonce="long")
    eventually(box.sleepers)
    box.daemon.kill()
    box.daemon.start()
    assert box.sh(script, nonce="long")["code"] == "outcome_unknown"
    assert box.out("cat /work/runs") == "ran\nran\n"
    waiting.http.close()


def edit(box):
    return box.call("POST", "edit", {"path": "/work/lines", "old_text": "two", "new_text": "2"})


def test_an_old_sandbox_is_saved_and_counted(upgraded_box, engine):
    box, daemon, images = upgraded_box, upgraded_box.daemon, data_on(engine)
    snapshot = snapshot_of(box)["id"]
    copy = Box(daemon, snapshot=snapshot)
    assert edit(copy).status == 200
    assert copy.out("echo $OF_POLICY $OF_SESSION; cat /work/lines") == "p\none\n2\nthree\n"
    eventually(lambda: box.out("i=0; while [ $((i += 1)) -lt 99999 ]; do :; done") == ""
               and any(one["cpu"] > 0.01 for one in box.call("GET", "metrics")["samples"]))
    assert box.history("command")[-1]["exit_code"] == 0
    for one in box, copy:
        daemon.call("DELETE", one.path)
    daemon.call("DELETE", f"/v1/snapshots/{snapshot}")
    eventually(lambda: data_on(engine) == images and not daemon.cleanups())
    [used] = daemon.call("GET", "/v1/usage")["usage"]
    assert used["cpu_seconds"] > 0.02 and used["sandboxes"] == 1
    assert used["sandbox_seconds"] == pytest.approx(
        copy.session()["summary"]["duration_ms"] / 1000, abs=0.002)


def test_what_an_old_sandbox_cannot_do_is_refused_with_a_way_out(upgraded_box, engine):
    def newer_calls():
        return [box.file("GET", "/work/lines", offset=4), box.file("GET", "/work/lines", line=2),
                box.file("GET", "/work/lines", length=3),
                box.file("GET", "/work", route="dir", cursor=page["next_cursor"]), edit(box)]

    box = upgraded_box
    page = box.file("GET", "/work", route="dir", limit=2)
    assert [one["name"] for one in page["entries"]] == ["a", "b"]
    for refusal in *newer_calls(), box.call("POST", "code", {"code": "1"}):
        assert refusal["code"] == "not_supported" and "suspend it with stop" in refusal["detail"]
    for refusal in box.call("POST", "fork", {}), box.call("PUT", "egress", {"allow": []}):
        assert refusal["code"] == "conflict" and "from before an upgrade" in refusal["detail"]
    assert box.call("POST", "suspend", {"stop": True}).status == 200
    assert [answer.status for answer in newer_calls()] == [200] * 5
    assert box.out("echo $OF_POLICY $OF_SESSION; cat /work/lines") == "p s\none\n2\nthree\n"


def test_a_sandbox_of_e2b_keeps_its_access_token(old, engine):
    def upload(**headers):
        return box.call("POST", "/files?path=/tmp/note", b"kept",
                        **{"Content-Type": "application/octet-stream"}, **headers)

    box = Sandbox(old)
    assert upload().status == 200
    old.stop()
    upgrade(old)
    assert [box.control("POST", action).status for action in ("/pause", "/connect")] == [204, 201]
    assert box.call("GET", "/files?path=/tmp/note").body == b"kept"
    for refusal in box.files("CreateWatcher", path="/tmp"), upload(**{"X-Metadata-key": "value"}):
        assert refusal.status == 501 and "started by a release" in refusal["message"]
