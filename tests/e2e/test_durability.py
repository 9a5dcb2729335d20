import http.client
import itertools
import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness import PATIENCE, curfew, eventually

KILL_ROUNDS = int(os.environ.get("CURFEW_KILL_ROUNDS", 10))
VIEW = {"type": "view", "item": "a"}
LARGE_BATCH = [{**VIEW, "annotation": "x" * 8000}] * 200


def items_of(daemon, path):
    items, query = [], ""
    while query is not None:
        page = daemon.call("GET", f"{path}/signals?limit=1000{query}")
        items += [entry["item"] for entry in page["signals"]]
        query = page["next_cursor"] and "&cursor=" + page["next_cursor"]
    return items


def contents(directory):
    files = (path for path in directory.rglob("*") if path.is_file() and path.name != "lock.mdb")
    return {path: path.read_bytes() for path in files}


def kill_under_load(daemon, rounds):
    """Returns the items that each of some new sessions must hold."""
    acknowledged = {daemon.create(): [] for _ in range(8)}
    numbers = itertools.count()

    def write_until_killed(path):
        connection = daemon.connect()
        while True:
            item = str(next(numbers))
            request = {"type": "view", "item": item, "nonce": item}
            try:
                assert connection.call("POST", path + "/signals", request).status == 200
            except (OSError, http.client.HTTPException):
                return request
            acknowledged[path].append(item)

    for round_ in range(1, rounds + 1):
        with ThreadPoolExecutor(len(acknowledged)) as pool:
            in_doubt = pool.map(write_until_killed, acknowledged)
            try:
                eventually(lambda: sum(map(len, acknowledged.values())) > 700 * round_)
            finally:
                daemon.kill()
        daemon.start()
        for (path, items), request in zip(acknowledged.items(), in_doubt):
            assert items_of(daemon, path) in (items, items + [request["item"]])
            items.append(request["item"])
            assert daemon.call("POST", path + "/signals", request)["signals_written"] == len(items)
    return acknowledged


def test_every_acknowledged_write_survives_kill_9_under_load(daemon):
    acknowledged = {}
    # Each round reads its sessions whole, so a long run moves on to new ones.
    for done in range(0, KILL_ROUNDS, 10):
        acknowledged |= kill_under_load(daemon, min(10, KILL_ROUNDS - done))
    for path, items in acknowledged.items():
        assert items_of(daemon, path) == items


def test_checkpoints_let_segments_go_and_lose_nothing(daemon):
    path = daemon.create()
    for _ in range(25):
        assert daemon.call("POST", path + "/signals", LARGE_BATCH).status == 200
    eventually(lambda: len(list(daemon.data.glob("log/*.log"))) == 1)
    daemon.kill()
    daemon.start()
    assert len(items_of(daemon, path)) == 25 * len(LARGE_BATCH)


def test_a_torn_tail_is_dropped_with_a_warning(daemon):
    path = daemon.create()
    daemon.kill()
    [segment] = daemon.data.glob("log/*.log")
    with segment.open("r+b") as file:
        file.seek(len(segment.read_bytes().rstrip(b"\0")) + 8)
        file.write(b"half a batch")
    daemon.start()
    assert daemon.call("GET", path)["state"] == "active"
    assert str(segment) in daemon.logged("repaired the log")[0]["detail"]


def token_from(daemon, key):
    return daemon.call("POST", "/v1/leases/acquire",
                       {"key": key, "owner": "o", "ttl_ms": 10**6})["fencing_token"]


@pytest.mark.parametrize("harm", ["a flipped bit", "zeros", "a cut"])
def test_damage_to_the_last_acknowledged_batch_is_not_taken_for_a_torn_write(daemon, harm):
    earlier = daemon.create()
    token = token_from(daemon, "the-last-key")
    daemon.kill()
    [segment] = daemon.data.glob("log/*.log")
    content = segment.read_bytes()
    at = content.index(b"the-last-key")
    segment.write_bytes(content[:at] + {"a flipped bit": b"T" + content[at + 1:], "a cut": b"",
                                        "zeros": bytes(len(content) - at)}[harm])
    for command in daemon.arguments, ["verify", "--data-dir", daemon.data]:
        refused = curfew(*command)
        assert refused.returncode == 1 and f"{segment} is damaged" in refused.stderr

    recovered = curfew("recover", "--data-dir", daemon.data, "--drop-damaged")
    assert "had been acknowledged" in recovered.stdout
    daemon.start()
    assert daemon.call("GET", earlier)["state"] == "active"
    assert token_from(daemon, "the-last-key") > token


def test_a_copy_of_the_data_directory_repeats_no_fencing_token(daemon, tmp_path):
    daemon.stop()
    shutil.copytree(daemon.data, tmp_path / "copy")
    daemon.start()
    assert token_from(daemon, "a") == 1
    daemon.kill()
    shutil.rmtree(daemon.data)
    shutil.copytree(tmp_path / "copy", daemon.data)
    for _ in range(2):
        daemon.start()
        daemon.create()
        daemon.kill()
    daemon.start()
    assert token_from(daemon, "a") > 1


@pytest.mark.parametrize("offset, message", [
    (80, "is damaged at offset 36"),
    (8, "has log format version 67"),
])
def test_a_damaged_or_newer_log_stops_start_up_and_is_left_alone(daemon, offset, message):
    daemon.call("POST", daemon.create() + "/signals", VIEW)
    daemon.kill()
    [segment] = daemon.data.glob("log/*.log")
    changed = bytearray(segment.read_bytes())
    changed[offset] ^= 0x40
    segment.write_bytes(changed)
    before = contents(daemon.data)
    result = curfew(*daemon.arguments)
    assert (result.returncode, result.stdout) == (1, "")
    [line] = result.stderr.splitlines()
    assert f"{segment} {message}" in line
    assert contents(daemon.data) == before


def test_a_failed_sync_is_not_retried_or_acknowledged(start_faulty, faults):
    daemon = start_faulty()
    (faults / "fail_sync").touch()  # Only once, so a retry would succeed.
    with pytest.raises(ConnectionError):
        daemon.create()
    assert daemon.process.wait(PATIENCE) == 1
    assert "Input/output error" in daemon.logged("cannot go on")[0]["cause"]
    daemon.start()
    daemon.create()


def test_a_stalled_log_gives_backpressure_in_flat_memory_and_recovers(start_faulty, faults):
    daemon = start_faulty("wal.backpressure_depth = 4")
    writer, leaver = daemon.create(), daemon.create()
    (faults / "stall").touch()
    queued = [daemon.connect().send("POST", writer + "/signals", VIEW) for _ in range(4)]
    eventually(lambda: daemon.status()["wal_depth"] == 4)
    queued += [daemon.connect().send("POST", writer + "/keepalive") for _ in range(50)]
    queued.append(daemon.connect().send("DELETE", leaver))

    def flood(count):
        connection = daemon.connect()
        for _ in range(count):
            refused = connection.call("POST", writer + "/signals", LARGE_BATCH[:2])
            assert (refused.status, refused["code"]) == (429, "backpressure")
            assert int(refused.headers["Retry-After"]) >= 1
        return daemon.resident_bytes()

    warm = flood(200)
    assert flood(3000) - warm < 2 << 20  # Queued, they would take 48 MB.
    eventually(lambda: daemon.call("GET", "/readyz").status == 503)
    assert daemon.call("GET", "/healthz").status == 200
    assert daemon.call("GET", writer)["signals_written"] == 0
    assert daemon.status()["wal_depth"] == 5

    (faults / "stall").unlink()
    assert {connection.receive().status for connection in queued} == {200}
    assert daemon.call("POST", writer + "/signals", VIEW)["signals_written"] == 5
    assert daemon.call("GET", "/readyz").status == 200


def test_a_full_disk_refuses_writes_serves_the_rest_and_recovers(daemon):
    ballast = daemon.restart_on_small_disk(96) / "ballast"
    path, leaver = daemon.create(), daemon.create()
    daemon.put({"id": "a", "text": "kite"})
    eventually(lambda: daemon.search(text="kite"))
    with pytest.raises(OSError, match="No space"):
        ballast.write_bytes(bytes(96 << 20))

    written = 0
    while (answer := daemon.call("POST", path + "/signals", LARGE_BATCH[:20])).status == 200:
        written += 20
    assert (answer.status, answer["code"]) == (507, "storage_full")
    assert daemon.call("GET", path)["signals_written"] == written
    assert daemon.search(text="kite") == ["a"]
    assert daemon.call("POST", path + "/keepalive").status == 200
    assert daemon.call("DELETE", leaver)["reason"] == "closed"
    assert daemon.call("GET", "/readyz").body == b"storage_full\n"

    ballast.unlink()
    eventually(lambda: daemon.call("GET", "/readyz").status == 200)
    eventually(lambda: daemon.call("POST", "/v1/signals", VIEW).status == 200)
    with pytest.raises(OSError, match="No space"):
        ballast.write_bytes(bytes(96 << 20))
    eventually(lambda: daemon.call("GET", "/readyz").status == 503)
    # Enough for the log, and too little for the text index.
    os.truncate(ballast, ballast.stat().st_size - (12 << 20))
    eventually(lambda: daemon.call("POST", "/v1/items", {"id": "b", "text": "kite"}).status == 200)
    eventually(lambda: daemon.call("POST", "/v1/signals", VIEW).status == 507)
    assert daemon.search(text="kite") == ["a"]

    ballast.unlink()
    eventually(lambda: len(daemon.search(text="kite")) == 2)
    eventually(lambda: daemon.call("POST", path + "/signals", VIEW).status == 200)
    assert len(items_of(daemon, path)) == written + 1


@pytest.mark.parametrize("kind", ["items", "shared signals", "a session's signals"])
def test_a_write_too_large_for_the_disk_is_refused_alone(daemon, kind):
    disk = daemon.restart_on_small_disk(96)
    path = daemon.create()
    (disk / "ballast").write_bytes(bytes(shutil.disk_usage(disk).free - (6 << 20)))
    route, body = {
        "items": ("/v1/items", [{"id": str(i), "text": "x" * 10**6} for i in range(12)]),
        "shared signals": ("/v1/signals", [{**VIEW, "item": "x" * 2000}] * 6000),
        "a session's signals": (path + "/signals",
                                [{**VIEW, "item": "x" * 2000, "annotation": "x" * 8000}] * 1000),
    }[kind]
    assert daemon.call("POST", route, body)["code"] == "storage_full"
    assert daemon.call("POST", path + "/signals", VIEW)["signals_written"] == 1
    (disk / "ballast").unlink()
    assert daemon.call("POST", route, body).status == 200


@pytest.mark.parametrize("step", [-86400, 86400])
def test_a_wall_clock_that_steps_moves_no_deadline(start_faulty, faults, step):
    daemon = start_faulty()
    kept, brief = daemon.create(max_lifetime_ms=600_000), daemon.create(max_lifetime_ms=500)
    before = daemon.call("GET", kept).json
    (faults / "clock").write_text(str(step))
    eventually(lambda: daemon.status()["sessions"]["disconnected"] < 2)
    assert daemon.call("GET", brief)["summary"]["duration_ms"] == 500
    assert daemon.call("GET", kept).json == before
    daemon.process.send_signal(signal.SIGHUP)
    [stepped] = eventually(lambda: daemon.logged("configuration reloaded"))
    assert stepped["time"][:10] != before["created_at"][:10]


def test_a_checkpoint_that_is_cut_short_stops_start_up_with_one_line(daemon):
    for _ in range(200):
        daemon.create()
    daemon.stop()
    os.truncate(daemon.data / "checkpoint/data.mdb", 3 * 4096)
    result = curfew(*daemon.arguments)
    [line] = result.stderr.splitlines()
    assert result.returncode == 1 and "data.mdb" in line


def test_a_start_behind_the_logs_time_warns_and_goes_by_the_log(start_faulty, faults):
    daemon = start_faulty()
    first = daemon.call("GET", daemon.create())["created_at"]
    daemon.stop()
    (faults / "clock").write_text("-86400")
    daemon.start()
    assert daemon.call("GET", daemon.create())["created_at"] >= first
    assert daemon.logged("the host's clock is behind the log; going by the log")


def test_a_stop_gives_up_on_a_log_that_stays_stalled(start_faulty, faults):
    daemon = start_faulty()
    path = daemon.create()
    (faults / "stall").touch()
    assert daemon.stop() == 1
    assert "cannot commit" in daemon.logged("cannot go on")[0]["cause"]
    (faults / "stall").unlink()
    daemon.start()
    assert daemon.call("GET", path)["state"] == "active"


def test_clients_that_give_up_during_a_stall_free_their_sockets(start_faulty, faults):
    daemon = start_faulty()
    path = daemon.create()
    descriptors = Path(f"/proc/{daemon.process.pid}/fd")
    (faults / "stall").touch()
    waiting = [daemon.connect().send("POST", path + "/keepalive") for _ in range(200)]
    eventually(lambda: len(os.listdir(descriptors)) > 200)
    for connection in waiting[1:]:
        connection.http.close()
    eventually(lambda: len(os.listdir(descriptors)) < 50)
    (faults / "stall").unlink()
    assert waiting[0].receive().status == 200


def test_connections_cannot_take_the_descriptors_that_the_log_needs(daemon):
    daemon.kill()
    daemon.launcher = ["prlimit", "--nofile=128"]
    daemon.start()
    path, writer = daemon.create(), daemon.connect()
    writer.call("GET", "/healthz")
    idle = [daemon.connect().send("GET", "/healthz").http for _ in range(150)]
    eventually(lambda: daemon.logged("cannot accept connections"))
    for _ in range(6):
        assert writer.call("POST", path + "/signals", LARGE_BATCH).status == 200
    for peer in idle:
        peer.close()
    assert daemon.call("GET", path)["signals_written"] == 6 * len(LARGE_BATCH)
