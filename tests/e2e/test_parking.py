"""Sessions without actors, on real threads and real files."""

import contextlib
import http.client
import itertools
import shutil
from concurrent.futures import ThreadPoolExecutor

from harness import curfew, eventually

VIEW = {"type": "view", "item": "a"}
EAGER = 'sessions.park_after = "0s"\nhttp.threads = 4\n'


def create_many(daemon, count, **fields):
    clients = [daemon.connect() for _ in range(50)]
    paths = []
    while len(paths) < count:
        for client in clients:
            client.send("POST", "/v1/sessions", {"agent_id": "test", **fields})
        paths += [client.receive().headers["Location"] for client in clients]
    return paths


def test_writes_that_race_with_parking_all_count_once(start):
    daemon = start(EAGER)
    paths = [daemon.create() for _ in range(3)]

    def write(path):
        client = daemon.connect()
        return [(path, client.call("POST", f"{path}/signals", VIEW)["signals_written"])
                for _ in range(200)]

    with ThreadPoolExecutor(6) as pool:
        totals = sorted(itertools.chain(*pool.map(write, paths * 2)))
    assert totals == sorted(itertools.product(paths, range(1, 401)))
    assert daemon.metrics()["curfew_sessions_woken_total"] > 30
    eventually(lambda: daemon.metrics()["curfew_sessions_awake"] == 0)


def test_a_parked_session_keeps_its_connection_and_its_lease_until_it_ends(start):
    daemon = start(EAGER + 'policies.default.warn_before = "500ms"')
    path = daemon.create(max_lifetime_ms=3000)
    stream = daemon.stream(f"{path}/stream")
    assert stream.event()["type"] == "continued"
    wish = {"key": "k", "owner": "o", "ttl_ms": 600_000}
    first = daemon.call("POST", "/v1/leases/acquire", {**wish, "session_id": path[-32:]})
    eventually(lambda: daemon.metrics()["curfew_sessions_awake"] == 0)
    second = daemon.call("POST", "/v1/leases/acquire", {**wish, "wait_ms": 60_000})
    assert second["fencing_token"] > first["fencing_token"]
    assert [stream.event()["type"], stream.event()["type"]] == ["expiring", "ended"]


def test_the_limit_on_connections_is_one_for_all_threads(start):
    daemon = start(EAGER + "http.max_connections = 6")
    held = [daemon.connect() for _ in range(6)]
    assert [client.call("GET", "/healthz").status for client in held] == [200] * 6
    assert daemon.call("GET", "/healthz").status == 429
    held[3].http.close()
    eventually(lambda: daemon.call("GET", "/healthz").status == 200)
    assert daemon.stop() == 0


def test_the_longest_run_of_each_handler_is_a_metric(daemon):
    daemon.call("GET", daemon.create())
    for handler in "archive.batch", "archive.wake", "supervisor.create_session":
        name = f'curfew_handler_longest_seconds{{handler="{handler}"}}'
        eventually(lambda: daemon.metrics().get(name, 0) > 0)


def test_a_large_checkpoint_can_be_killed_at_each_of_its_steps(start_faulty, faults, tmp_path):
    config = "policies.default.max_sessions_per_agent = 2400"
    daemon = start_faulty(config)
    paths = create_many(daemon, 1500, metadata={"k": "v" * 1000})
    daemon.stop()
    daemon.start()
    paths += create_many(daemon, 900, metadata={"k": "v" * 1000})
    client = daemon.connect()
    for path in paths[::3]:
        client.call("POST", f"{path}/signals", VIEW)
    for path in paths[::6]:
        client.call("DELETE", path)
    daemon.kill()
    shutil.copytree(daemon.data, tmp_path / "logged", ignore=shutil.ignore_patterns("*-socket"))

    for sync in itertools.count(1):
        shutil.rmtree(daemon.data)
        shutil.copytree(tmp_path / "logged", daemon.data)
        (faults / "kill_at").write_text(str(sync))
        with contextlib.suppress(RuntimeError, OSError, http.client.HTTPException):
            daemon.start()
            daemon.call("GET", "/v1/backup")
            if daemon.stop() == 0:
                break
        daemon.kill()
        (faults / "kill_at").unlink()
        curfew("verify", cwd=tmp_path).check_returncode()
        daemon.start()
        assert daemon.status()["sessions"]["disconnected"] == 2000
        sample = [daemon.call("GET", path) for path in paths[::45]]
        assert [(one["signals_written"], one["state"]) for one in sample] == [
            (1, "ended" if i % 2 == 0 else "active") for i in range(len(sample))]
        create_many(daemon, 400)
        assert daemon.call("POST", "/v1/sessions", {"agent_id": "test"}).status == 429
        daemon.kill()
    assert sync > 3
