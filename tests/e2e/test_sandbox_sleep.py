"""Sandboxes that are frozen or stopped, on Docker and on Podman."""

import pytest

import curfew
from engine import IMAGE
from harness import PATIENCE, eventually
from sandboxes import Box, settings
from test_previews import ECHO, READ_HEADER, Visitor, serve

pytest_plugins = ["sandboxes", "python_clients"]

POLICIES = f"""
    policies.freeze.sandbox.image = "{IMAGE}"
    policies.stop.sandbox = {{ image = "{IMAGE}", suspend = "stop" }}
    policies.drowsy.sandbox = {{ image = "{IMAGE}", suspend_after = "300ms" }}
    """
ASLEEP = {"freeze": "paused", "stop": "exited"}


@pytest.fixture
def daemon(start, relay):
    return start(settings(relay.socket_path, POLICIES))


@pytest.mark.parametrize("how", ASLEEP)
def test_a_sandbox_sleeps_through_a_crash_and_wakes_with_its_files(daemon, engine, how):
    box = Box(daemon, how)
    box.file("PUT", "/kept", b"kept")
    box.spawn("exec sleep 777")
    assert box.call("POST", "suspend")["sandbox"]["state"] == "suspended"
    eventually(lambda: engine.states() == {box.container: ASLEEP[how]})
    daemon.kill()
    daemon.start()
    assert box.call("GET", "processes", passive="true")["code"] == "conflict"
    assert (box.state(), engine.states()) == ("suspended", {box.container: ASLEEP[how]})
    assert (box.out("cat /kept"), box.sleepers()) == ("kept", how == "freeze")
    assert (box.state(), box.changes()) == ("running", ["suspended", "resumed"])
    box.call("POST", "suspend")
    assert box.call("POST", "resume")["sandbox"]["state"] == "running"
    assert engine.states() == {box.container: "running"}
    box.call("POST", "suspend")
    daemon.call("DELETE", box.path)
    eventually(lambda: not engine.containers())


def test_a_sandbox_that_computes_is_not_frozen(daemon, engine):
    busy = Box(daemon, "drowsy")
    busy.spawn("while :; do :; done")
    # Its timer is due before theirs.
    for quiet in Box(daemon, "drowsy"), Box(daemon, "drowsy"):
        eventually(lambda: quiet.state() == "suspended")
    assert engine.states()[busy.container] == "running"
    busy.sh("kill -9 -1")
    eventually(lambda: busy.state() == "suspended")


def test_a_quiet_sandbox_is_frozen_but_never_during_a_call(daemon, engine):
    box = Box(daemon, "drowsy")
    running = box.begin("touch /began; until [ -e /go ]; do sleep 0.05; done")
    eventually(lambda: box.file("GET", "/began").status == 200)
    before, witness = box.changes(), Box(daemon, "drowsy")
    eventually(lambda: witness.state() == "suspended")
    assert box.call("POST", "suspend")["code"] == "conflict"
    assert (box.changes(), engine.states()[box.container]) == (before, "running")
    box.file("PUT", "/go", b"")
    assert running.receive()["exit_code"] == 0
    eventually(lambda: engine.states()[box.container] == "paused")


def test_a_process_keeps_its_session_awake_also_through_a_restart(daemon):
    box = Box(daemon, "drowsy", idle_timeout_ms=3000)
    process = box.spawn("read line", stdin=True, keep_awake=True)
    daemon.kill()
    daemon.start()
    before, witness = box.changes(), Box(daemon, "drowsy", idle_timeout_ms=3000)
    eventually(lambda: witness.session()["state"] == "ended")
    assert (box.changes(), box.call("POST", "suspend")["code"]) == (before, "conflict")
    process.call("POST", "input", b"\n")
    assert eventually(lambda: box.session().json.get("summary"))["reason"] == "idle_timeout"
    assert box.changes()[-1] == "suspended"


def test_a_preview_wakes_its_sandbox(daemon):
    box = Box(daemon, "freeze")
    page = Visitor(serve(box, READ_HEADER + r"printf 'HTTP/1.1 200 OK\r\n\r\nup'"))
    wire = Visitor(serve(box, ECHO, 8001)).upgrade()
    eventually(lambda: box.call("POST", "suspend").status == 200)
    assert page.ask().body == b"up"
    eventually(lambda: box.call("POST", "suspend").status == 200)
    wire.write(b"on\n")
    assert wire.readline() == b"on\n"


@pytest.mark.parametrize("how,step", [("freeze", b"/pause"), ("freeze", b"/unpause"),
                                      ("stop", b"/start")])
def test_a_kill_in_the_middle_leaves_a_sandbox_that_works(daemon, relay, engine, how, step):
    box = Box(daemon, how)
    box.file("PUT", "/kept", b"kept")
    if step != b"/pause":
        box.call("POST", "suspend")
    relay.trigger = step
    daemon.connect().send("POST", box.path + ("/suspend" if step == b"/pause" else "/resume"))
    assert relay.holding.wait(PATIENCE)
    daemon.kill()
    relay.trigger = None
    daemon.start()
    assert box.out("cat /kept") == "kept"
    # Only now does the engine get to what the dead daemon asked of it.
    relay.release()
    if step == b"/pause":
        eventually(lambda: engine.states()[box.container] == "paused")
    assert (box.out("cat /kept"), box.state()) == ("kept", "running")


def test_a_freeze_waits_for_a_guest_that_is_starting(daemon, relay, engine):
    box, later = Box(daemon, "freeze"), Box(daemon, "freeze")
    box.spawn("exec sleep 777")
    daemon.kill()
    relay.trigger = b"/exec"
    daemon.start()
    assert relay.holding.wait(PATIENCE)
    relay.trigger = None
    suspending = daemon.connect().send("POST", f"{box.path}/suspend")
    assert later.call("POST", "suspend").status == 200
    assert engine.states()[box.container] == "running"
    relay.release()
    assert suspending.receive()["sandbox"]["state"] == "suspended"
    assert box.sleepers() == 1


def test_python_suspends_and_moves_a_deadline(connect, one_engine, start):
    daemon = start(settings(one_engine.socket, POLICIES))
    with connect(daemon.url) as client, client.session("a", policy="stop", ttl=600) as session:
        first = session.info().deadline_at
        assert session.suspend().sandbox.state == "suspended"
        assert [(one.name, one.suspended, one.slots) for one in client.engines()] == [
            ("default", 1, 0)]
        assert session.resume().sandbox.engine == "default"
        assert client.drain_engine("default").state == "drained"
        with pytest.raises(curfew.NoCapacity), client.session("a", policy="stop"):
            pass
        assert client.undrain_engine("default").state == "up"
        assert session.set_deadline(0.05).deadline_at < first
        eventually(lambda: client.session_info(session.id).summary)
        assert session.close().reason == "deadline"
