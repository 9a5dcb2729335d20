"""Sandboxes on a real container engine."""

import random
from urllib.parse import quote

import pytest

from engine import IMAGE, Podman, Relay
from harness import PATIENCE, eventually


@pytest.fixture
def relay(engine):
    with Relay(engine) as started:
        yield started
        started.release()
        started.shutdown()


def settings(socket, more=""):
    return f"""
        sandbox.engine = "unix://{socket}"
        {more}
        policies.box.sandbox = {{ image = "{IMAGE}", cpus = 0.75, memory = "48MiB", pids = 24 }}
        policies.absent.sandbox.image = "localhost/absent"
        """


@pytest.fixture
def daemon(engine, start):
    return start(settings(engine.socket))


@pytest.fixture
def relayed(relay, start):
    return start(settings(relay.socket_path))


class Box:
    def __init__(self, daemon, **fields):
        self.daemon = daemon
        self.path = daemon.create(policy="box", **fields)
        self.container = self.session()["sandbox"]["container"]

    def session(self):
        return self.daemon.call("GET", self.path)

    def begin(self, script, **fields):
        return self.daemon.connect().send("POST", f"{self.path}/exec",
                                          {"command": ["sh", "-c", script], **fields})

    def sh(self, script, **fields):
        return self.begin(script, **fields).receive()

    def file(self, method, path, body=None, route="file"):
        return self.daemon.call(method, f"{self.path}/{route}?path={quote(path)}", body)

    def begin_sleeping(self, how=""):
        """Returns once the command runs."""
        mark = f"/tmp/{random.random()}"
        client = self.begin(f"touch {mark}; {how} sleep 777")
        eventually(lambda: self.file("GET", mark).status == 200)
        return client

    def sleepers(self):
        return self.sh("ps -o args")["stdout"].count("sleep 777")


def test_the_limits_are_in_force_inside(daemon):
    box = Box(daemon)
    cpu = box.sh("cd /sys/fs/cgroup; cat cpu.max || cat cpu/cpu.cfs_quota_us cpu/cpu.cfs_period_us")
    assert cpu["stdout"].split() == ["75000", "100000"]
    status = box.sh("cat /proc/self/status")["stdout"]
    assert "CapBnd:\t0000000000000000" in status and "NoNewPrivs:\t1" in status
    assert box.sh("ls /sys/class/net")["stdout"] == "lo\n"
    assert box.sh("dd if=/dev/zero of=/dev/null bs=16M count=1")["exit_code"] == 0
    assert box.sh("dd if=/dev/zero of=/dev/null bs=96M count=1")["exit_code"] == 137
    assert "can't fork" in box.sh("for i in $(seq 30); do sleep 1 & done")["stderr"]


def test_a_command_gets_its_arguments_as_they_are(daemon):
    box = Box(daemon)
    words = ["$(touch /tmp/x); `id`", "a b\n'\"", "", "--", "é"]
    echoed = daemon.call("POST", f"{box.path}/exec", {"command": ["printf", "%s|", *words]})
    assert echoed.json == {"exit_code": 0, "stdout": "|".join(words) + "|", "stderr": "",
                           "timed_out": False, "truncated": False}
    result = box.sh(r'echo "$A"; pwd; printf "\377x" >&2; exit 3', cwd="/tmp", env={"A": "$B=1"})
    assert (result["exit_code"], result["stdout"]) == (3, "$B=1\n/tmp\n")
    assert result["stderr"] == "\ufffdx"
    absent = daemon.call("POST", f"{box.path}/exec", {"command": ["absent"]})
    assert absent["exit_code"] in (126, 127)
    assert box.sh("kill -INT 1; sleep 0.1")["exit_code"] == 0
    flood = box.sh("yes | head -c 3000000; echo done >&2")
    assert (len(flood["stdout"]), flood["stderr"], flood["truncated"]) == (1 << 20, "done\n", True)
    assert box.sh("exec >&- 2>&-; sleep 0.3; exit 4")["exit_code"] == 4


def test_files_hold_any_bytes_under_any_name(daemon, tmp_path):
    box = Box(daemon)
    content, name = random.randbytes(16 << 20), "a b\n$(é)&=" + "x" * 200
    assert box.file("PUT", f"/new/dir/{name}", content).status == 204
    assert box.file("GET", f"/new/dir/{name}").body == content
    assert box.file("PUT", "/new/dir/.empty", b"").status == 204
    box.sh("cd /new/dir; mkdir sub; ln -s .empty link; mkfifo pipe; chmod 750 .empty")
    assert [(one["name"], one["type"]) for one in box.file("GET", "/new/dir/", route="dir")[
        "entries"]] == [(".empty", "file"), (name, "file"), ("link", "symlink"), ("pipe", "other"),
                        ("sub", "directory")]
    assert box.file("GET", "/new/dir/sub", route="dir")["entries"] == []
    assert box.file("GET", f"/new/dir/{name}", route="stat")["size"] == len(content)

    assert box.file("PUT", "/new/dir/link", b"through").status == 204
    assert box.sh("cd /new/dir; stat -c %a .empty; cat .empty")["stdout"] == "750\nthrough"
    assert box.file("GET", "/new/dir/link").body == b"through"

    box.sh(f"echo | tee -a /new/dir/a*; ln -s {tmp_path} /out")
    (tmp_path / "secret").write_text("host")
    for method, path, route, status in [
            ("GET", f"/new/dir/{name}", "file", 413), ("GET", "/absent", "file", 404),
            ("GET", "/absent", "dir", 404), ("GET", "/absent", "stat", 404),
            ("GET", "/new", "file", 400), ("PUT", "/new", "file", 400), ("GET", "new", "file", 400),
            ("GET", "/new/dir/pipe", "file", 400), ("GET", "/new/dir/.empty", "dir", 400),
            ("PUT", "/new/dir/.empty/x", "file", 400), ("GET", "/a\0b", "file", 400),
            ("GET", "/out/secret", "file", 404), ("GET", f"/../..{tmp_path}/secret", "file", 404)]:
        assert box.file(method, path, route=route).status == status, (method, path, route)
    box.file("PUT", "/out/secret", b"sandbox")
    assert (tmp_path / "secret").read_text() == "host"


def test_a_path_means_what_it_does_to_a_command(daemon):
    box = Box(daemon)
    box.sh("cd /tmp; mkdir -p a/b; ln -s a/b l; ln -s made/here dangling; ln -s loop loop; "
           "printf pattern > i; printf real > a/f; printf wrong > f; printf shared > /dev/shm/x")
    for path in "/tmp/[id]/[id]", "/tmp/dangling":
        assert box.file("PUT", path, b"literal").status == 204
    for path, content in [("/tmp/[id]/[id]", b"literal"), ("/tmp/made/here", b"literal"),
                          ("/tmp/l/../f", b"real"), ("/dev/shm/x", b"shared")]:
        assert box.file("GET", path).body == content
    assert box.file("GET", "/tmp/?").status == 404
    assert box.file("GET", "/tmp/loop", route="stat")["type"] == "symlink"
    assert "symbolic links" in box.file("PUT", "/tmp/loop", b"x")["detail"]


def test_the_third_command_is_refused_until_a_client_leaves(daemon):
    box = Box(daemon)
    first, _ = box.begin_sleeping(), box.begin_sleeping()
    assert box.sh("true")["code"] == "too_many_operations"
    first.http.close()
    eventually(lambda: len(box.session()["operations"]) == 1)
    assert box.sleepers() == 1


@pytest.mark.parametrize("script", [
    "sleep 777 & setsid sleep 777 & trap '' TERM; (env -i sleep 777); sleep 777",
    "exec env -i /bin/sleep 777",
    "while :; do (sleep 777 &); done 2>&- & exec sleep 777",
    "for i in $(seq 18); do (while :; do :; done) & done; sleep 777",
], ids=["family", "unmarked", "out_of_processes", "busy"])
def test_a_timeout_stops_the_command_and_all_that_it_started(daemon, script):
    box = Box(daemon)
    box.file("PUT", "/kept", b"x")
    result = box.sh(f"echo begun; {script}", timeout_ms=1000)
    assert (result["timed_out"], result["exit_code"], result["stdout"]) == (True, 137, "begun\n")
    assert (box.sleepers(), box.file("GET", "/kept").body) == (0, b"x")


def test_a_timeout_spares_the_other_commands(daemon):
    box = Box(daemon)
    box.sh("sleep 777 >/dev/null 2>&1 &")
    assert box.sh("sleep 5", timeout_ms=1)["timed_out"]
    assert box.sleepers() == 1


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


@pytest.mark.parametrize("stop", ["kill", "stop"])
def test_a_sandbox_outlives_a_restart_and_its_commands_do_not(daemon, stop):
    box = Box(daemon)
    box.file("PUT", "/kept", b"x")
    clients = box.begin_sleeping(), box.begin_sleeping("exec env -i")
    getattr(daemon, stop)()
    if stop == "stop":
        for answer in (client.receive() for client in clients):
            assert (answer["code"], answer["outcome"]) == ("draining", "unknown")
    daemon.start()
    assert box.sh("cat /kept")["stdout"] == "x"
    eventually(lambda: box.sleepers() == 0)


def test_a_command_that_the_engine_starts_late_is_still_killed(relayed, relay):
    box = Box(relayed)
    relay.trigger = b"/start"
    late = box.begin("touch /tmp/began; sleep 777", timeout_ms=100)
    assert relay.holding.wait(PATIENCE)
    relay.trigger = None
    assert late.receive().status == 502
    relay.release()
    eventually(lambda: box.file("GET", "/tmp/began").status == 200 and box.sleepers() == 0)


def test_a_container_that_died_is_reported(daemon, engine):
    box = Box(daemon)
    running = box.begin_sleeping()
    engine.call("POST", f"/containers/{box.container}/kill")
    for answer in running.receive(), box.sh("true"), box.file("GET", "/bin/sh"):
        assert answer.status == 502 and "has died with exit code 137" in answer["detail"]
    engine.clear()
    assert "removed it" in box.sh("true")["detail"]
    assert box.session()["operations"] == []


@pytest.mark.parametrize("step", [b"/containers/create", b"/start", b"DELETE"])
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
    assert daemon.call("GET", "/v1/sessions")["sessions"][0]["summary"]["reason"] == (
        "idle_timeout" if step == b"DELETE" else "sandbox_failed")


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
