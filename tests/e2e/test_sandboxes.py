"""A sandbox's container from its create to its removal, on Docker and on Podman."""

import json
import signal
import tarfile

import pytest

import curfew
from engine import IMAGE, Podman
from harness import PATIENCE, TESTS, eventually
from sandboxes import Box, settings

pytest_plugins = ["sandboxes"]


@pytest.fixture
def daemon(sandboxed):
    return sandboxed


@pytest.mark.parametrize("reason", ["idle_timeout", "max_lifetime"])
def test_expiry_removes_the_container(daemon, engine, reason):
    path = daemon.create(policy="box", **{f"{reason}_ms": 300 if reason[0] == "i" else 3000})
    if reason == "max_lifetime":
        assert daemon.call("POST", f"{path}/exec", {"command": ["sleep", "777"]}).status == 410
    eventually(lambda: daemon.events()[-1]["type"] == "cleanup.succeeded")
    assert (daemon.call("POST", f"{path}/touch")["reason"], engine.containers()) == (reason, set())


def test_a_create_that_fails_says_why_and_leaves_nothing(daemon, engine):
    absent = daemon.call("POST", "/v1/sessions", {"agent_id": "a", "policy": "absent"})
    assert (absent.status, absent["code"]) == (502, "sandbox_failed")
    assert "no such image" in absent["detail"].lower()
    for _ in "first", "repeat":
        with pytest.raises(curfew.SandboxFailed, match="(?i)no such image"):
            curfew.Client(daemon.url).session("a", policy="absent", nonce="once")
    daemon.reload(settings(engine.home / "nobody"))
    down = daemon.call("POST", "/v1/sessions", {"agent_id": "a", "policy": "box"})
    assert down["code"] == "sandbox_failed" and "/nobody" in down["detail"]
    daemon.reload(settings(engine.socket))
    assert daemon.call("GET", "/v1/sessions?state=active")["sessions"] == []
    eventually(lambda: not daemon.cleanups())


def test_a_repeated_create_waits_for_the_same_container(relayed, relay, engine):
    relay.trigger = b"/start"
    request = {"agent_id": "a", "policy": "box", "nonce": "n"}
    clients = [relayed.connect().send("POST", "/v1/sessions", request) for _ in range(2)]
    assert relay.holding.wait(PATIENCE)
    relay.release()
    answers = [client.receive() for client in clients]
    assert sorted(answer.status for answer in answers) == [200, 201]
    assert {answer["sandbox"]["container"] for answer in answers} == engine.containers()


def test_a_container_that_died_is_reported_and_started_again(daemon, engine):
    box = Box(daemon)
    box.file("PUT", "/kept", b"kept")
    running = box.begin_sleeping()
    engine.call("POST", f"/containers/{box.container}/kill")
    answer = running.receive()
    assert answer.status == 502 and "has died with exit code 137" in answer["detail"]
    assert (box.out("cat /kept"), box.sleepers()) == ("kept", 0)
    assert box.changes() == ["restarted"]
    engine.clear()
    assert box.sh("true")["reason"] == "sandbox_lost"
    assert box.state() == "removed"


def test_a_stopped_sandbox_that_is_pruned_ends_and_frees_its_slot(start, engine):
    daemon = start(settings(engine.socket, f"""
        policies.stop.sandbox = {{ image = "{IMAGE}", suspend = "stop" }}"""))
    called, forgotten, kept = Box(daemon, "stop"), Box(daemon, "stop"), Box(daemon, "stop")
    for box in called, forgotten:
        box.call("POST", "suspend")
    engine.call("POST", "/containers/prune")
    assert called.sh("true")["reason"] == "sandbox_lost"
    assert eventually(lambda: forgotten.session().json.get("summary"))["reason"] == "sandbox_lost"
    eventually(lambda: not daemon.cleanups())
    [use] = daemon.call("GET", "/v1/engines")["engines"]
    assert (use["sandboxes"], use["slots"], kept.out("echo on")) == (1, 1, "on\n")


def test_an_ended_session_shows_its_sandbox_as_removed_once_it_is(relayed, relay):
    box = Box(relayed)
    relay.trigger = b"DELETE /"
    relayed.call("DELETE", box.path)
    assert relay.holding.wait(PATIENCE) and box.state() == "running"
    relay.release()
    eventually(lambda: box.state() == "removed")
    assert relayed.call("GET", "/v1/sessions")["sessions"][0]["sandbox"]["state"] == "removed"


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
@pytest.mark.parametrize("step", [b"/containers/create", b"/start"])
def test_the_next_daemon_finishes_a_create_as_it_was_asked_for(start, relay, engine, step, stop):
    def config(memory):
        return settings(relay.socket_path, f"""policies.own.sandbox = {{ image = "{IMAGE}", \
            memory = "{memory}MiB", env = {{ SIZE = "{memory}" }} }}""")

    daemon = start(config(40))
    request = {"agent_id": "a", "policy": "own", "nonce": "n", "env": {"OWN": "1"}}
    relay.trigger = step
    daemon.connect().send("POST", "/v1/sessions", request)
    assert relay.holding.wait(PATIENCE)
    daemon.stop(stop)
    relay.release()
    eventually(engine.containers)
    daemon.config.write_text(config(80))
    daemon.start()
    again = daemon.call("POST", "/v1/sessions", request)
    assert (again.status, again["state"], again["sandbox"]["memory"]) == (200, "active", 40 << 20)
    box = Box(daemon, path=again.headers["Location"])
    assert (box.out("echo $SIZE $OWN"), engine.containers()) == ("40 1\n", {box.container})


@pytest.mark.parametrize("step", [b"/containers/create", b"/start", b"DELETE /"])
def test_a_kill_in_the_middle_leaves_nothing_behind(relayed, relay, engine, step):
    daemon = relayed
    engine.create("unrelated", {})
    relay.trigger = step
    daemon.connect().send("POST", "/v1/sessions", {"agent_id": "a", "policy": "box",
                                                   "idle_timeout_ms": 1})
    assert relay.holding.wait(PATIENCE)
    daemon.kill()
    relay.trigger = None
    daemon.start()
    eventually(lambda: daemon.events()[-1]["type"] == "cleanup.succeeded")
    # Only now does the engine get to what the dead daemon asked of it.
    relay.release()
    if step == b"/containers/create":
        eventually(lambda: [e["type"] for e in daemon.events()].count("cleanup.succeeded") == 2)
    assert engine.containers() == {"unrelated"}
    assert daemon.call("GET", "/v1/sessions")["sessions"][0]["summary"]["reason"] == "idle_timeout"


def test_only_containers_of_ended_sessions_are_removed_at_a_start(daemon, engine):
    live, ended = Box(daemon), Box(daemon)
    labels = engine.call("GET", f"/containers/{ended.container}/json")["Config"]["Labels"]
    daemon.call("DELETE", ended.path)
    eventually(lambda: daemon.events()[-1]["type"] == "cleanup.succeeded")
    daemon.kill()
    engine.create(ended.container, labels)
    engine.create("unknown", {**labels, "curfew.session": "0" * 32})
    engine.create("foreign", {**labels, "curfew.store": "0" * 32})
    daemon.start()
    eventually(lambda: ended.container not in engine.containers())
    assert engine.containers() == {live.container, "unknown", "foreign"}
    assert daemon.metrics()["curfew_unknown_containers"] == 1
    assert [line["container"] for line in daemon.logged(
        "left alone a container that has this store's label and no session")] == ["unknown"]


def test_the_removal_of_an_orphan_is_announced_to_its_tenant(one_engine, start):
    daemon = start(settings(one_engine.socket, 'tenants.red.policies = ["box"]'))
    box = Box(daemon, tenant="red")
    labels = one_engine.call("GET", f"/containers/{box.container}/json")["Config"]["Labels"]
    daemon.call("DELETE", box.path)
    eventually(lambda: daemon.events()[-1]["type"] == "cleanup.succeeded")
    daemon.kill()
    one_engine.create(box.container, labels)
    daemon.start()
    eventually(lambda: [e["type"] for e in daemon.events()].count("cleanup.succeeded") == 2)
    assert {event["tenant"] for event in daemon.events()} == {"red"}


def test_a_container_goes_by_its_id_and_not_by_its_name_or_labels(daemon, engine):
    box = Box(daemon)
    labels = engine.call("GET", f"/containers/{box.container}/json")["Config"]["Labels"]
    engine.run("commit", box.container, "localhost/committed")
    engine.create("inherits", {}, "localhost/committed")
    engine.create("copies", labels)
    engine.run("rename", box.container, "renamed")
    daemon.kill()
    daemon.start()
    assert box.out("echo on") == "on\n"
    witness = Box(daemon)
    for ended in box, witness:
        daemon.call("DELETE", ended.path)
    eventually(lambda: not daemon.cleanups())
    assert engine.containers() == {"inherits", "copies"}
    # Once this has been removed, the others have been judged too.
    engine.create(witness.container, {**labels, "curfew.session": witness.id})
    daemon.kill()
    daemon.start()
    eventually(lambda: witness.container not in engine.containers() and not daemon.cleanups())
    assert engine.containers() == {"inherits", "copies"}


def test_a_container_in_a_store_of_format_1_is_removed_with_its_session(engine, start, tmp_path):
    with tarfile.open(TESTS / "releases/1-sandbox.tar.xz") as archive:
        archive.extractall(tmp_path)
    frozen = json.loads((tmp_path / "sandbox.json").read_text())
    name = "curfew-" + frozen["path"][-32:]
    engine.call("POST", f"/containers/create?name={name}", frozen["container"])
    engine.run("start", name)
    box = Box(start(settings(engine.socket)), path=frozen["path"])
    assert (box.container, box.daemon.call("DELETE", box.path)["reason"]) == (name, "closed")
    eventually(lambda: not engine.containers())


def test_a_restart_leaves_the_shell_of_an_operator_alone(box, engine):
    engine.run("exec", "-d", box.container, "sleep", "888")
    box.begin_sleeping()
    box.daemon.kill()
    box.daemon.start()
    eventually(lambda: box.sleepers() == 0)
    assert "sleep 888" in box.out("ps")


def test_a_container_that_an_operator_has_paused_goes_on(box, engine):
    engine.call("POST", f"/containers/{box.container}/pause")
    assert box.out("echo on") == "on\n"


def test_another_engine_cannot_say_that_a_container_is_gone(daemon, engine):
    box = Box(daemon)
    other = Podman()
    try:
        other.serve()
        daemon.reload(settings(other.socket))
        assert "on another engine" in box.sh("true")["detail"]
        daemon.call("DELETE", box.path)
        assert "on another engine" in eventually(lambda: daemon.cleanups()[0]["last_error"])
    finally:
        other.close()
    daemon.reload(settings(engine.socket))
    eventually(lambda: not daemon.cleanups())
    assert engine.containers() == set()


def test_a_hung_engine_delays_only_sandbox_calls(relayed, relay, engine):
    daemon = relayed
    box = Box(daemon)
    relay.trigger = b""
    waiting = box.begin("true")
    eventually(lambda: box.session()["operations"])
    assert daemon.call("POST", daemon.create() + "/touch").status == 200
    assert daemon.call("DELETE", box.path).status == 200
    assert (waiting.receive().status, box.sh("true").status) == (410, 410)
    daemon.reload(settings(relay.socket_path, 'sandbox.timeout = "100ms"'))
    late = daemon.call("POST", "/v1/sessions", {"agent_id": "a", "policy": "box"})
    assert late.status == 502 and "timed out" in late["detail"]
    daemon.reload(settings(relay.socket_path))
    relay.release()
    eventually(lambda: not daemon.cleanups())
    assert engine.containers() == set()
