"""What sandboxes have used, beside their cgroups' own counts."""

import csv
import io
import re
from datetime import datetime, timedelta, timezone
from pathlib import Path

import pytest

import curfew
from harness import curfew as command, eventually
from sandboxes import Box
from teams import callers, with_engine

pytest_plugins = ["sandboxes", "teams", "python_clients"]

BURN = "timeout 1 sh -c 'while :; do :; done'; true"


def cpu_of_cgroup(box):
    lines = box.first_process_file("cgroup").read_text()
    if found := re.search(r"cpuacct.*?:(.*)", lines):
        return int(Path(f"/sys/fs/cgroup/cpuacct{found[1]}/cpuacct.usage").read_text()) / 1e9
    return int(Path(f"/sys/fs/cgroup{lines.strip()[3:]}/cpu.stat").read_text().split()[1]) / 1e6


def test_cpu_is_the_cgroups_through_a_crash_and_a_stop_and_outlives_the_session(sandboxed):
    daemon = sandboxed
    daemon.config.write_text(daemon.config.read_text().replace("cpus = 0.75", 'suspend = "stop"')
                             + 'retention.sessions = "1s"')
    daemon.stop()
    daemon.start()
    box, counted = Box(daemon), 0
    box.out(BURN)
    eventually(lambda: any(one["cpu"] > 0.05 for one in box.call("GET", "metrics")["samples"]))
    box.spawn(BURN)
    daemon.kill()
    daemon.start()
    eventually(lambda: box.history("command")[-1]["exit_code"] == 0)
    counted += cpu_of_cgroup(box)
    box.call("POST", "suspend")
    box.out(BURN)
    counted += cpu_of_cgroup(box)
    daemon.call("DELETE", box.path)
    eventually(lambda: not daemon.cleanups() and daemon.call("GET", box.path).status == 404)
    daemon.stop()
    daemon.start()
    used, = daemon.call("GET", "/v1/usage")["usage"]
    assert used["cpu_seconds"] == pytest.approx(counted, rel=0.05)
    assert used["memory_byte_seconds"] == pytest.approx(used["sandbox_seconds"] * (48 << 20), 0.01)
    assert 0 < used["used_memory_byte_seconds"] < used["memory_byte_seconds"]


def test_samples_follow_the_memory_and_wake_nothing(any_box, connect):
    session = connect(any_box.daemon.url).resume(any_box.id)
    any_box.out("head -c 30m /dev/zero >/dev/shm/held")
    any_box.call("POST", "suspend")
    eventually(lambda: any(one.memory > 30 << 20 for one in session.metrics()))
    last = session.metrics()[-1]
    assert session.metrics(start=last.at)[0] == last
    assert session.metrics(end=last.at - timedelta(hours=1)) == []
    assert any_box.state() == "suspended"


def test_a_sandbox_without_processes_holds_no_memory(sandboxed):
    daemon = sandboxed
    daemon.config.write_text(daemon.config.read_text().replace("cpus = 0.75", 'suspend = "stop"'))
    daemon.stop()
    daemon.start()
    box = Box(daemon)
    box.call("POST", "suspend")
    eventually(lambda: daemon.call("GET", "/v1/usage")["usage"][0]["suspended_seconds"] > 5)
    box.out("head -c 11m /dev/zero >/dev/shm/held")
    box.call("POST", "suspend")
    used, = daemon.call("GET", "/v1/usage")["usage"]
    assert 0 < used["used_memory_byte_seconds"] < used["memory_byte_seconds"] / 2


def test_each_tenant_sees_its_own_and_no_cell_is_a_formula(one_engine, start, access, connect):
    daemon = start(with_engine(one_engine.socket, access))
    admin, red, bob = callers(daemon, "admin", "red", "bob")
    agents = ["=1+1", "@x", '-a,"b"', "+c", "d;=1"]
    for agent in agents:
        red("DELETE", red("POST", "/v1/sessions", {"agent_id": agent, "policy": "box"}).headers[
            "Location"])
    bob("POST", "/v1/sessions", {"agent_id": "bob"})
    assert bob("GET", "/v1/usage").status == red("GET", "/v1/usage?tenant=blue").status == 403
    assert [one["tenant"] for one in admin("GET", "/v1/usage")["usage"]] == ["blue", "red"]
    rows = list(csv.DictReader(io.StringIO(red.cli("usage", "--by", "agent", "--csv").stdout)))
    assert [(row["tenant"], row["agent_id"], row["sandboxes"]) for row in rows] == [
        ("red", cell, "1") for cell in ("'+c", '\'-a,"b"', "'=1+1", "'@x", "d;'=1")]
    first = red("GET", "/v1/usage?by=agent&limit=2")
    red("POST", "/v1/sessions", {"agent_id": "*earlier", "policy": "box"})
    rest = red("GET", f"/v1/usage?by=agent&cursor={first['next_cursor']}")
    assert [one["agent_id"] for one in first["usage"] + rest["usage"]] == sorted(agents)
    assert re.search(r"^red +box +6 ", red.cli("usage", "--by", "policy").stdout, re.MULTILINE)
    client = connect(daemon.url, token=red.token)
    assert sum(one.sandboxes for one in client.usage(by="day")) == 6
    assert client.usage(start=datetime.now(timezone.utc) + timedelta(hours=2)) == []
    with pytest.raises(curfew.InvalidRequest):
        client.usage(datetime(2031, 1, 1), datetime(2030, 1, 1))
    assert "must be a date" in command("usage", "--start", "yesterday").stderr
