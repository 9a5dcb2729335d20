"""What ran in a sandbox, who ran it, and why it died."""

import json
import signal

import pytest

from engine import IMAGE, Podman, processes_in
from harness import curfew, eventually
from other_clients import request
from sandboxes import Box, settings
from teams import Caller, callers, with_engine

pytest_plugins = ["sandboxes", "teams"]

HOG = "tail /dev/zero"


def told(entries, *fields):
    return [tuple(one.get(name) for name in fields) for one in entries]


def test_everything_is_there_in_order_and_outlives_the_session_and_a_crash(box):
    box.sh("exit 3", env={"KEY": "env-value"}, stdin="input-value")
    box.file("PUT", "/tmp/a", b"content-value")
    box.file("GET", "/tmp/a")
    box.file("DELETE", "/tmp/absent")
    box.call("POST", "move", {"from": "/tmp/a", "to": "/tmp/b"})
    box.call("POST", "ports", {"port": 80})
    box.call("DELETE", "ports/80")
    process = box.spawn("exit 4")
    eventually(lambda: box.history("command")[-1]["exit_code"] == 4)
    snapshot = box.call("POST", "snapshots", {})["id"]
    box.daemon.call("DELETE", f"/v1/snapshots/{snapshot}")
    box.call("POST", "suspend")
    box.spawn("sleep 777 # secret-word")
    box.daemon.call("DELETE", box.path)
    before = box.history()
    assert told(before, "type", "action") == [
        ("sandbox", "created"), ("sandbox", "started"), ("command", "exec"), ("file", "write"),
        ("file", "move"), ("port", "open"), ("port", "close"), ("command", "process"),
        ("snapshot", "create"), ("snapshot", "delete"), ("sandbox", "suspended"),
        ("command", "process"), ("sandbox", "resumed"), ("sandbox", "ended")]
    assert told(box.history("command"), "command", "user", "exit_code", "cause", "process_id") == [
        (["sh", "-c", "exit 3"], "root", 3, None, None),
        (["sh", "-c", "exit 4"], "root", 4, None, process.id),
        (["sh", "-c", "sleep 777 # secret-word"], None, None, "session_ended", None)]
    assert [one["at"] for one in before] == sorted(one["at"] for one in before)
    assert "-value" not in json.dumps(before)
    eventually(lambda: not box.daemon.cleanups())
    for number in signal.SIGKILL, signal.SIGTERM:
        box.daemon.stop(number)
        box.daemon.start()
        assert box.history() == box.history(limit=3) == before
    for file in box.daemon.data.rglob("*"):
        assert not file.is_file() or b"secret-word" not in file.read_bytes()
    shown = curfew("sessions", "history", box.id[:8], "--url", box.daemon.url).stdout
    assert 'sh -c "exit 3"  (exit 3, ' in shown and "/tmp/a /tmp/b" in shown


def test_a_command_is_in_the_log_before_it_runs_and_a_process_is_followed_through_a_crash(any_box):
    process = any_box.spawn("read; exit 5", stdin=True)
    any_box.begin_sleeping()
    any_box.daemon.kill()
    any_box.daemon.start()
    eventually(lambda: any_box.call("POST", "suspend").status == 200)
    process.call("POST", "input", b"\n")
    eventually(lambda: told(any_box.history("command"), "exit_code", "cause") == [
        (5, None), (None, "daemon_restarted")])


def test_a_process_that_is_asked_for_twice_has_run_once(any_box):
    first, second = (any_box.spawn("true", nonce="same") for _ in range(2))
    eventually(lambda: told(any_box.history("command"), "exit_code", "cause", "process_id") == [
        (0, None, first.id), (None, "not_started", second.id)])


def test_each_entry_names_its_caller_on_any_interface_and_no_other_tenant_sees_it(
        one_engine, start, access):
    daemon = start(with_engine(one_engine.socket, access))
    admin, red, ann, bob = callers(daemon, "admin", "red", "ann", "bob")
    key_id, key = red.key(role="agent", agent_id="ann")
    made = key.e2b("POST", "/sandboxes", {"templateID": "box"})
    path = "/v1/sessions/" + made["sandboxID"]
    request(daemon.e2b_port, "POST", "/filesystem.Filesystem/MakeDir", {"path": "/tmp/d"},
            {"E2b-Sandbox-Id": made["sandboxID"], "X-Access-Token": made["envdAccessToken"]})
    ann("POST", f"{path}/exec", {"command": ["true"]})
    red("POST", f"{path}/suspend")
    ann("POST", f"{path}/resume")
    admin("DELETE", path)
    assert told(Caller(daemon, "red")("GET", f"{path}/history")["entries"],
                "action", "actor", "agent_id") == [
        ("created", key_id, "ann"), ("started", "curfew", None), ("make_directory", key_id, "ann"),
        ("exec", "ann", "ann"), ("suspended", "tenant", None), ("resumed", "ann", "ann"),
        ("ended", "admin", None)]
    assert [bob("GET", f"{path}/{route}").status for route in ("history", "metrics")] == [404, 404]


def test_a_commands_death_has_its_cause_and_its_limit(box):
    box.sh(HOG)
    box.sh("kill -9 $$")
    box.sh("kill -SEGV $$")
    box.sh("sleep 777", timeout_ms=100)
    box.begin_sleeping().http.close()
    eventually(lambda: box.history("command")[-1]["cause"])
    box.spawn(HOG)
    eventually(lambda: box.history("command")[-1]["cause"])
    entries = box.history("command")
    assert [one["cause"] for one in entries] == [
        "out_of_memory", "killed", "killed", "timed_out", "cancelled", "out_of_memory"]
    for entry, limit in zip(entries, ["48 MiB", "KILL", "SEGV", "100ms"]):
        assert limit in entry["detail"]


def test_a_sandboxs_death_has_its_cause_before_any_call_finds_it(sandboxed, engine):
    cannot_tell = isinstance(engine, Podman) and engine.call("GET", "/version")["Version"] < "5"
    second, detail = ("killed", "exit code 137") if cannot_tell else ("out_of_memory", "24 MiB")
    sandboxed.reload(sandboxed.config.read_text().replace("48MiB", "24MiB"))
    box = Box(sandboxed)
    box.spawn("sleep 777")
    box.kill_from_outside()
    eventually(lambda: box.history("command")[0]["cause"] == "killed")
    # The guest gathers this input, and is the only process that the kernel can kill.
    box.file("PUT", "/dev/shm/fill", bytes(11 << 20))
    assert box.sh("true", nonce="n", stdin="x" * 15_000_000)["cause"] == second
    eventually(lambda: len(box.history("sandbox")) == 5)
    assert told(box.history("sandbox")[2:], "action", "cause") == [
        ("died", "killed"), ("restarted", "killed"), ("died", second)]
    summary = box.daemon.call("DELETE", box.path)
    assert summary["cause"] == second and detail in summary["detail"]
    assert [one["cause"] for one in box.daemon.events() if one["type"] == "sandbox.restarted"] == [
        "killed"]


def test_docker_over_the_network_tells_the_same_and_its_own_restart(remote_docker, start):
    box = Box(start(f"""engines.far = {{ {remote_docker.keys} }}
                        policies.box.sandbox = {{ image = "{IMAGE}", memory = "48MiB" }}"""))
    try:
        box.sh(HOG)
        assert box.history("command")[0]["cause"] == "out_of_memory"
        assert eventually(lambda: box.call("GET", "metrics")["samples"])[0]["memory"] > 0
        remote_docker.restart()
        eventually(lambda: box.sh("true").status == 200)
        assert told(box.history("sandbox")[-1:], "action", "cause") == [
            ("restarted", "engine_restarted")]
    finally:
        box.daemon.kill()
        remote_docker.clear()


def test_the_built_in_engine_tells_its_own_restart(make_builtin, start):
    engine = make_builtin()
    box = Box(start(settings(engine.socket, engine.setting)))
    box.learn_host_name()
    engine.stop(signal.SIGKILL)
    box.kill_from_outside()
    eventually(lambda: not processes_in(min(engine.cgroups())))
    engine.serve()
    eventually(lambda: box.sh("true").status == 200)
    assert box.history("sandbox")[-1]["cause"] == "engine_restarted"


def test_a_create_that_fails_is_in_the_daemons_log_and_in_the_summary(sandboxed):
    refused = sandboxed.call("POST", "/v1/sessions", {"agent_id": "a", "policy": "absent"})
    assert refused.status == 502
    ended, = sandboxed.call("GET", "/v1/sessions?order=ended")["sessions"]
    assert ended["summary"]["cause"] == "not_started"
    assert [(line["session_id"], "localhost/absent" in line["cause"])
            for line in sandboxed.logged("cannot create a container")] == [(ended["id"], True)]


@pytest.mark.parametrize("flood", [0, 600])
def test_connections_are_noted_and_a_flood_is_summed_up(builtin, sites, flood):
    sites.start(builtin, ["ok.example.com"])
    box = sites.box()
    box.sh(f"for n in $(seq {flood}); do wget -q http://$n.evil.test; done 2>/dev/null;"
           "wget -q http://evil.test; wget -qO- http://ok.example.com/hello")
    eventually(lambda: sum(one["count"] for one in box.history("egress")) == flood + 2)
    entries = box.history("egress")
    assert len(entries) < 200 and len(box.history("command")) == 1
    assert ("ok.example.com", 80, True, 1) in told(entries, "host", "port", "allowed", "count")
    assert not entries[0]["allowed"] and "evil.test" in entries[0]["host"] and entries[0]["reason"]
    eventually(lambda: 100 < box.daemon.call("GET", "/v1/usage")["usage"][0]["egress_bytes"] < 999)
