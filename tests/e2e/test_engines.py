"""Several engines, their budgets and their warm containers."""

import json
import signal

import pytest

from engine import IMAGE
from engine_relay import Relay
from harness import PATIENCE, curfew, eventually
from sandboxes import Box

pytest_plugins = ["sandboxes", "mock_engine"]


def policies(**more):
    return "".join(f'policies.{name}.sandbox = {{ image = "{IMAGE}", memory = "64MiB", {keys} }}\n'
                   for name, keys in {"box": "cpus = 0.5", **more}.items())


def local(name, socket, budget="cpus = 100"):
    return f'engines.{name} = {{ url = "unix://{socket}", {budget} }}\n'


def engines(daemon):
    return {one["name"]: one for one in daemon.call("GET", "/v1/engines")["engines"]}


def try_create(daemon, policy="box"):
    return daemon.connect().send("POST", "/v1/sessions", {"agent_id": "a", "policy": policy})


def place_of(box):
    return box.session()["sandbox"]["engine"]


def test_creates_at_once_fill_the_budgets_and_no_more(two_engines, start):
    far, near = two_engines
    daemon = start(f"engines.far = {{ {far.keys}, cpus = 1.6 }}\n"
                   + local("near", near.socket, 'memory = "128MiB"') + policies())
    eventually(lambda: {one["state"] for one in daemon.call("GET", "/v1/engines")["engines"]}
               == {"up"})
    answers = [client.receive() for client in [try_create(daemon) for _ in range(12)]]
    assert sorted(answer.status for answer in answers) == [201] * 5 + [429] * 7
    assert {answer.json.get("code") for answer in answers} == {None, "no_capacity"}
    assert (len(far.containers()), len(near.containers())) == (3, 2)
    daemon.kill()
    daemon.start()
    assert '"far" is full' in try_create(daemon).receive()["detail"]
    boxes = [Box(daemon, path=one.headers["Location"]) for one in answers if one.status == 201]
    assert [box.out("echo on") for box in boxes] == ["on\n"] * 5
    assert daemon.metrics()['curfew_engine_used{engine="far",resource="cpus"}'] == 1.5
    assert curfew("engines", "--url", daemon.url).stdout.splitlines()[1].split()[:8] == [
        "far", "up", "3", "0", "0", "0", "3", "1.5/1.6"]
    daemon.call("DELETE", boxes[0].path)
    assert try_create(daemon).receive().status == 201


def test_an_engine_that_lacks_the_image_fails_no_create(two_engines, start):
    far, near = two_engines
    near.run("tag", IMAGE, "localhost/only-near")
    daemon = start(f"engines.far = {{ {far.keys} }}\n" + local("near", near.socket)
                   + 'policies.box.sandbox.image = "localhost/only-near"')
    eventually(lambda: {one["state"] for one in engines(daemon).values()} == {"up"})
    answers = [client.receive() for client in [try_create(daemon) for _ in range(6)]]
    assert {(one.status, one["sandbox"]["engine"]) for one in answers} == {(201, "near")}
    assert "image" in engines(daemon)["far"]["last_error"]
    daemon.kill()
    daemon.start()
    assert [one["slots"] for one in engines(daemon).values()] == [0, 6]


def test_an_engine_gets_only_as_many_creates_at_once_as_it_has_processors(mock, start):
    mock.described["NCPU"], mock.stalls = 3, ("/start",)
    daemon = start(local("only", mock.socket_path) + policies())
    clients = [try_create(daemon) for _ in range(10)]
    eventually(lambda: engines(daemon)["only"]["sandboxes"] == len(clients) and mock.stalled[2:])
    assert len(mock.stalled) == 3


def test_an_engine_that_cannot_freeze_says_so(mock, start):
    mock.described |= {"CgroupVersion": "1", "SecurityOptions": ["name=rootless"]}
    box = Box(start(local("only", mock.socket_path) + policies()))
    refused = box.call("POST", "suspend")
    assert (refused.status, refused["code"], box.state()) == (501, "not_supported", "running")


def test_a_caller_that_finds_no_room_to_wake_its_sandbox_is_not_idle(one_engine, start):
    daemon = start(local("only", one_engine.socket, "max_sandboxes = 1")
                   + policies(stop='suspend = "stop"'))
    first = Box(daemon, "stop")
    first.call("POST", "suspend")
    Box(daemon)
    before = first.session()["expires_at"]
    assert first.file("GET", "/", route="stat")["code"] == "no_capacity"
    assert first.session()["expires_at"] > before


def test_a_stopped_sandbox_gives_its_room_away(one_engine, start):
    daemon = start(local("only", one_engine.socket, "max_sandboxes = 1")
                   + policies(stop='suspend = "stop"'))
    first = Box(daemon, "stop")
    first.call("POST", "suspend")
    second = Box(daemon)
    second.call("POST", "suspend")
    assert (first.sh("true")["code"], first.state()) == ("no_capacity", "suspended")
    daemon.call("DELETE", second.path)
    assert first.out("echo on") == "on\n"


def test_an_engine_needs_the_right_certificates(two_engines, start, certificate):
    far, _ = two_engines
    own = far.keys.split(", ")
    for keys in own[:2], [own[0], f'ca = "{certificate[0]}"', *own[2:]]:
        daemon = start(f"engines.far = {{ {', '.join(keys)} }}\n" + policies())
        assert try_create(daemon).receive()["code"] == "sandbox_failed"
        assert "certificate" in engines(daemon)["far"]["last_error"]
        daemon.kill()


def test_a_sandbox_is_started_again_after_its_engine_has_restarted(two_engines, start):
    far, _ = two_engines
    daemon = start(f"engines.far = {{ {far.keys} }}\n" + policies())
    awake, frozen = boxes = Box(daemon), Box(daemon)
    for box in boxes:
        box.file("PUT", "/kept", b"kept")
        box.spawn("exec sleep 777")
    frozen.call("POST", "suspend")
    far.restart()
    for box in boxes:
        assert (box.out("cat /kept"), box.call("GET", "processes")["processes"]) == ("kept", [])
    assert awake.changes() == ["restarted"]
    assert frozen.changes() == ["suspended", "resumed", "restarted"]


def test_an_engine_that_is_silent_or_drained_gets_nothing_new(two_engines, start):
    far, near = two_engines
    with Relay(near) as relay:
        daemon = start(f"engines.far = {{ {far.keys}, cpus = 3 }}\n"
                       + local("near", relay.socket_path) + policies(tied='engines = ["near"]'))
        eventually(lambda: engines(daemon)["near"]["state"] == "up")
        first = Box(daemon)
        assert place_of(first) == "near"
        relay.cut_off()
        daemon.call("DELETE", first.path)
        second = Box(daemon)
        assert place_of(second) == "far"
        daemon.call("DELETE", second.path)
        eventually(lambda: not far.containers() and engines(daemon)["near"]["state"] == "slow")
        relay.release()
        eventually(lambda: not daemon.cleanups() and engines(daemon)["near"]["state"] == "up")
        assert curfew("engines", "drain", "near", "--url", daemon.url).returncode == 0
        daemon.kill()
        daemon.start()
        assert place_of(Box(daemon)) == "far"
        assert "drained" in try_create(daemon, "tied").receive()["detail"]
        assert daemon.call("POST", "/v1/engines/absent/undrain").status == 404
        daemon.call("POST", "/v1/engines/near/undrain")
        assert place_of(Box(daemon, "tied")) == "near"
        relay.shutdown()


def test_an_engine_that_is_removed_stays_listed_with_what_it_owes(two_engines, start):
    old, new = (local(name, one.socket) for name, one in zip(("old", "new"), two_engines))
    daemon = start(old + policies())
    kept, closed = Box(daemon), Box(daemon)
    daemon.reload(new + policies())
    daemon.call("DELETE", closed.path)
    assert place_of(Box(daemon)) == "new" and '"old"' in kept.sh("true")["detail"]
    assert [engines(daemon)["old"][field] for field in ("state", "sandboxes", "cleanups")] == [
        "removed", 1, 1]
    daemon.reload(old + new + policies())
    eventually(lambda: not daemon.cleanups())
    assert (kept.out("echo on"), two_engines[0].containers()) == ("on\n", {kept.container})


def warm_ones(daemon, engine, count, *others):
    """One runs before its guest has answered, and until then a create passes it over."""
    def find():
        states = engine.states()
        names = set(states) - set(others)
        ready = {line["container"] for line in daemon.logged("a warm container is ready")}
        return (len(names) == count == engines(daemon)["only"]["warm"] and not daemon.cleanups()
                and set(states.values()) <= {"running"} and names <= ready and [names])

    return eventually(find)[0]


def test_a_warm_container_serves_one_session_and_none_is_left_behind(engine, start):
    def config(keys):
        return (local("only", engine.socket, "max_sandboxes = 3") + policies(warm=keys)
                + 'log.level = "debug"')

    daemon = start(config("warm = 2"))
    first = warm_ones(daemon, engine, 2)
    assert daemon.call("GET", "/v1/sessions")["sessions"] == daemon.events() == []
    engine.clear()
    eventually(lambda: engine.containers())
    first, gone = warm_ones(daemon, engine, 2), first
    assert not first & gone
    box = Box(daemon, "warm")
    assert box.container in first and box.out("echo on") == "on\n"
    warm_ones(daemon, engine, 2, box.container)
    cold = Box(daemon)
    warm_ones(daemon, engine, 1, box.container, cold.container)
    daemon.call("DELETE", cold.path)
    second = warm_ones(daemon, engine, 2, box.container)
    daemon.kill()
    daemon.start()
    eventually(lambda: not second & engine.containers())
    third = warm_ones(daemon, engine, 2, box.container)
    daemon.reload(config('warm = 1, env = { NEW = "1" }'))
    eventually(lambda: not third & engine.containers())
    daemon.call("DELETE", box.path)
    fourth = warm_ones(daemon, engine, 1)
    box = Box(daemon, "warm")
    assert box.container in fourth and box.out("echo $NEW") == "1\n"
    assert daemon.stop() == 0
    assert engine.containers() == {box.container}


@pytest.mark.parametrize("step", [b"/containers/create", b"/start"])
def test_a_kill_amid_the_start_of_a_warm_container_leaks_nothing(relay, engine, start, step):
    relay.trigger = step
    daemon = start(local("only", relay.socket_path) + policies(warm="warm = 1"))
    assert relay.holding.wait(PATIENCE)
    daemon.kill()
    daemon.config.write_text(local("only", engine.socket) + policies())
    relay.release()
    eventually(engine.containers)
    daemon.start()
    eventually(lambda: not engine.containers())


def test_a_new_leader_reaches_every_process_and_the_old_one_cannot_stop_it(
        two_engines, make_cluster):
    far, near = two_engines
    cluster = make_cluster(2, other_settings=(
        f"engines.far = {{ {far.keys} }}\n" + local("near", near.socket)
        + policies(**{name: f'engines = ["{name}"], suspend = "stop", suspend_after = "4s"'
                      for name in ("far", "near")})))
    old = cluster.leader()
    boxes = Box(old, "far"), Box(old, "near")
    readers = [box.spawn("cat", stdin=True) for box in boxes]
    old.freeze()
    new = cluster.leader(old)
    for box in boxes:
        box.daemon = new
    waits = [box.begin("sleep 5") for box in boxes]
    assert [wait.receive()["exit_code"] for wait in waits] == [0, 0]
    # By its own clock, both are now due to be stopped.
    old.process.send_signal(signal.SIGCONT)
    eventually(lambda: old.status()["role"] == "standby")
    for reader in readers:
        assert reader.call("POST", "input", b"on").status == 204
        reader.read_until(b"on")
        new.call("DELETE", reader.box.path)
    eventually(lambda: not far.containers() and not near.containers())
    assert {json.loads(line)["name"] for line in curfew(
        "engines", "--json", "--url", old.url).stdout.splitlines()} == {"far", "near"}
