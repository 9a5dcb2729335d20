"""Running processes in snapshots, forks and hibernation, under gVisor on the built-in engine."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from engine import IMAGE
from harness import eventually
from sandboxes import Box, Process, bytes_in, settings
from snapshots import data_on, fork, snapshot_of

COUNT = "i=0; while :; do i=$((i+1)); echo $i; usleep 20000; done"


def serve(engine, start, image=IMAGE):
    return start(settings(engine.socket, f"""{engine.setting}
        engines.default.max_sandboxes = 4
        policies.gvisor.sandbox = {{ image = "{image}", runtime = "runsc", suspend = "hibernate" }}
        policies.keyed.sandbox = {{ image = "{image}", runtime = "runsc", env.KEY = "k" }}
        policies.frozen.sandbox = {{ image = "{image}", runtime = "runsc" }}"""))


def goes_on(box, process_id):
    """Whether it counts without a gap, from its first number to beyond all that it has so far."""
    process = Process(box, process_id)
    so_far = len(bytes_in(process.call("GET", "output")).split())
    numbers = process.read_until(f"\n{so_far + 5}\n".encode()).split()
    return numbers[:so_far + 5] == [b"%d" % number for number in range(1, so_far + 6)]


def test_a_python_that_counts_goes_on_in_every_fork(base_engine, start):
    box = Box(serve(base_engine, start, "curfew/base"), "gvisor", env={"KEY": "k"})
    counter = box.spawn("""exec python3 -uc 'import itertools, time
for i in itertools.count(1): print(i); time.sleep(0.02)'""")
    counter.read_until(b"\n3\n")
    waiting = box.daemon.connect().send("GET", f"{box.path}/processes/{counter.id}?wait_ms=50000")
    forks = fork(box, count=2, memory=True)
    for one in box, *forks:
        assert goes_on(one, counter.id)
        assert one.out("hostname; cat /etc/hostname; echo $KEY").split() == [
            one.id[:12], one.id[:12], "k"]
        assert one.changes() == []
    counter.call("POST", "signal", {"signal": "KILL"})
    assert waiting.receive()["exit_code"] == 137
    assert goes_on(forks[0], counter.id)


@pytest.mark.parametrize("policy", ["gvisor", "frozen"])
def test_a_snapshot_with_memory_can_be_started_twice_also_if_it_was_asleep(builtin, start, policy):
    box = Box(daemon := serve(builtin, start), policy)
    counter, other = box.spawn(COUNT), box.spawn(COUNT, user="user")
    counter.read_until(b"\n3\n")
    box.call("POST", "suspend")
    made = snapshot_of(box, memory=True)
    assert made["memory"] and box.state() == "suspended"
    without = Box(daemon, None, snapshot=snapshot_of(box)["id"])
    assert without.call("GET", "processes")["processes"] == []
    for one in box, Box(daemon, None, snapshot=made["id"]), Box(daemon, None, snapshot=made["id"]):
        assert goes_on(one, counter.id) and goes_on(one, other.id)
    refused = daemon.call("POST", "/v1/sessions",
                          {"agent_id": "a", "snapshot": made["id"], "policy": "box"})
    assert refused.status == 400 and "has processes" in refused["detail"]


def test_hibernation_gives_the_room_back_and_outlasts_the_engine(make_builtin, start):
    engine = make_builtin()
    before, box = data_on(engine), Box(daemon := serve(engine, start), "gvisor")
    counter = box.spawn("echo held >/dev/shm/note; " + COUNT)
    counter.read_until(b"\n3\n")
    for restarts in False, True:
        assert box.call("POST", "suspend")["sandbox"]["suspend"] == "hibernate"
        assert not engine.processes()
        assert daemon.call("GET", "/v1/engines")["engines"][0]["slots"] == 0
        if restarts:
            engine.stop(signal.SIGKILL)
            daemon.kill()
            engine.serve()
            daemon.start()
        assert goes_on(box, counter.id) and box.out("cat /dev/shm/note") == "held\n"
    assert box.changes() == ["suspended", "resumed"] * 2
    box.call("POST", "suspend")
    daemon.call("DELETE", box.path)
    eventually(lambda: data_on(engine) == before)


def test_memory_is_not_saved_amid_an_exec_or_with_the_sessions_env(builtin, start):
    daemon = serve(builtin, start)
    for keyed in Box(daemon, "gvisor", env={"KEY": "k"}), Box(daemon, "keyed"):
        refused = keyed.call("POST", "snapshots", {"memory": True})
        assert (refused.status, refused["field"]) == (400, "memory")
    box = Box(daemon, "gvisor")
    command = box.begin_sleeping()
    assert box.call("POST", "fork", {"memory": True})["code"] == "conflict"
    assert box.sleepers() == 1
    command.http.close()


def test_calls_that_keep_coming_do_not_put_the_saving_of_memory_off(builtin, start):
    box, saved = Box(serve(builtin, start), "gvisor"), threading.Event()

    def write(number):
        while not saved.is_set():
            assert box.file("PUT", f"/tmp/{number}", bytes(500_000)).status < 300

    with ThreadPoolExecutor() as pool:
        writers = pool.map(write, range(4))
        try:
            eventually(lambda: box.file("GET", "/tmp/3").status == 200)
            assert snapshot_of(box, memory=True)["memory"]
        finally:
            saved.set()
        list(writers)


def test_another_engine_refuses_a_policy_that_hibernates(one_engine, start):
    refused = serve(one_engine, start).call("POST", "/v1/sessions",
                                            {"agent_id": "a", "policy": "gvisor"})
    assert refused.status == 502 and "built-in engine" in refused["detail"]
