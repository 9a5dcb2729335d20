"""Clusters on small etcds, full disks and slow links."""

import base64
import os
import signal
import socket
import threading

import pytest

from e2e.etcd_relay import EtcdRelay
from e2e.slow_link import SlowLink
from e2e.test_cluster import BULK, SIGNAL
from e2e.test_cluster_history import is_ready
from harness import eventually
from ports import reserve_port
from other_clients import request

LOG = "/curfew/curfew/log/"


def text_of(megabytes):
    return [{"id": str(i), "text": f"word{i} " + "-" * 10**6} for i in range(megabytes)]


def fill(disk):
    with pytest.raises(OSError, match="No space"):
        (disk / "ballast").write_bytes(bytes(100 << 20))


@pytest.mark.parametrize("limit", [262144, 20000])
def test_a_batch_is_cut_to_what_etcd_takes(make_cluster, limit):
    cluster = make_cluster(2, flags=["--max-request-bytes", str(limit), "--max-txn-ops", "4"])
    leader = cluster.leader()
    item = {"id": "big", "text": os.urandom(300_000).hex()}
    leader.put(item)
    session = leader.create(metadata={"k": "v" * 60_000})
    leader.stop()
    assert cluster.leader().call("GET", "/v1/items/big")["text"] == item["text"]
    assert cluster.leader().call("GET", session).status == 200


@pytest.mark.parametrize("kind", ["items", "a session's signals"])
def test_keepalives_overtake_a_large_write_and_its_own_session_does_not(make_cluster, kind):
    cluster = make_cluster(2)
    leader = cluster.leader()
    writer, bystander = leader.create(), leader.create()
    route, body = ("/v1/items", text_of(16)) if kind == "items" else (
        f"{writer}/signals", BULK * 10)
    large = leader.connect().send("POST", route, body)
    eventually(lambda: cluster.etcd.keys("/curfew/curfew/parts/"))
    behind = leader.connect().send("POST", f"{writer}/signals", {**SIGNAL, "item": "last"})
    answers = []
    waiting = threading.Thread(target=lambda: answers.append(large.receive()))
    waiting.start()
    overtaken = 0
    while leader.status()["wal_depth"] > 900:
        assert leader.call("POST", f"{bystander}/keepalive").status == 200
        overtaken += 1
    waiting.join()
    assert answers[0].status == 200 and overtaken > 10
    total = behind.receive()["signals_written"]
    leader.kill()
    signals = cluster.leader().call("GET", f"{writer}/signals?cursor={total - 1}")["signals"]
    assert [one["item"] for one in signals] == ["last"]
    assert total == (1 if kind == "items" else 1001)
    if kind == "items":
        assert cluster.leader().call("GET", "/v1/items/15")["text"] == body[15]["text"]


def test_the_parts_of_a_batch_go_with_it(make_cluster):
    cluster = make_cluster(1)
    leader = cluster.leader()
    leader.put(*text_of(1))
    assert cluster.etcd.keys("/curfew/curfew/parts/")
    leader.create()
    leader.call("GET", "/v1/backup")
    eventually(lambda: not cluster.etcd.keys("/curfew/curfew/parts/"))


@pytest.mark.parametrize("etcd_is", ["its own", "shared", "shared, and it is told to"])
def test_a_node_compacts_only_an_etcd_that_is_its_own(make_cluster, etcd_is):
    cluster = make_cluster(settings="compact = true" if "told" in etcd_is else "")
    key = {"key": base64.b64encode(b"/other" if "shared" in etcd_is else b"/curfew/a/b").decode()}
    first = cluster.etcd.call("/v3/kv/put", key)["header"]["revision"]
    node = cluster.add()
    for _ in range(2):
        cluster.leader().create()
        oldest = cluster.etcd.keys("/curfew/curfew/log/")[0]
        node.call("GET", "/v1/backup")
        eventually(lambda: oldest not in cluster.etcd.keys("/curfew/curfew/log/"))
    has_history = "kvs" in cluster.etcd.call("/v3/kv/range", {**key, "revision": first})
    assert has_history == (etcd_is == "shared")
    assert len(node.logged("nobody compacts etcd, so it will fill up")) == has_history


def test_a_node_warns_in_good_time_if_nobody_compacts_etcd_any_more(make_cluster):
    cluster = make_cluster(flags=["--quota-backend-bytes", str(32 << 20)])
    etcd, pair = cluster.etcd, {"key": "YQ==", "value": base64.b64encode(bytes(200_000)).decode()}
    revision = etcd.call("/v3/kv/put", pair)["header"]["revision"]
    etcd.call("/v3/kv/compaction", {"revision": revision})
    node = cluster.add()
    eventually(lambda: node.logged("leaving it to others to compact etcd"))
    cluster.leader().create()
    assert not node.logged("nobody compacts etcd, so it will fill up")
    for _ in range(50):
        etcd.call("/v3/kv/put", pair)
    eventually(lambda: node.logged("nobody compacts etcd, so it will fill up"))


def test_a_write_too_large_for_etcds_quota_is_refused_alone(make_cluster):
    leader = make_cluster(1, flags=["--quota-backend-bytes", str(12 << 20)]).leader()
    eventually(lambda: 'curfew_standbys{state="ready"}' in leader.metrics())
    assert leader.call("POST", "/v1/items", text_of(12))["code"] == "storage_full"
    leader.put(*text_of(1))


def test_an_etcd_whose_quota_is_off_takes_writes(make_cluster):
    leader = make_cluster(1, flags=["--quota-backend-bytes=-1"]).leader()
    eventually(lambda: 'curfew_standbys{state="ready"}' in leader.metrics())
    assert leader.call("POST", "/v1/items", text_of(2)).status == 200


def test_a_leader_whose_disk_is_full_hands_over(make_cluster):
    cluster = make_cluster(1)
    first = cluster.leader()
    disk = first.restart_on_small_disk(80)
    session = cluster.leader().create()
    fill(disk)
    eventually(lambda: first.call("POST", f"{session}/signals", BULK).status == 507)
    second = cluster.add()
    assert cluster.leader(first).call("POST", f"{session}/signals", SIGNAL).status == 200
    assert first.call("GET", "/readyz").body == b"storage_full\n"
    (disk / "ballast").unlink()
    eventually(lambda: is_ready(first))
    second.stop()
    assert cluster.leader().call("GET", session)["signals_written"] == 1


def test_a_standby_whose_disk_is_full_stays_up_lets_the_log_go_and_catches_up(make_cluster):
    cluster = make_cluster(1)
    leader = cluster.leader()
    standby = cluster.add()
    disk = standby.restart_on_small_disk(80)
    session = leader.create()
    fill(disk)
    leader.call("POST", f"{session}/signals", BULK)
    eventually(lambda: standby.logged("no room for a checkpoint"))
    leader.call("POST", f"{session}/signals", BULK)
    needed = standby.metrics()["curfew_log_index"] + 1
    eventually(lambda: leader.call("GET", "/v1/backup")
               and int(cluster.etcd.keys(LOG)[0][len(LOG):]) > needed)
    assert standby.status()["standby"]["unfit"] == "storage_full"
    assert leader.metrics()['curfew_standbys{state="ready"}'] == 0
    (disk / "ballast").unlink()
    eventually(lambda: is_ready(standby))
    leader.stop()
    assert cluster.leader().call("GET", session)["signals_written"] == 200


def test_a_standby_on_a_slow_link_catches_up_and_says_how_far_it_is(make_cluster):
    cluster = make_cluster(1)
    leader = cluster.leader()
    link = SlowLink(cluster.etcd.ports[0], 1 << 20)
    standby = cluster.add([link.url])
    eventually(lambda: is_ready(standby))
    standby.kill()
    session = leader.create()
    for _ in range(40):
        leader.call("POST", f"{session}/signals", BULK[:20])
    standby.start()
    eventually(lambda: standby.metrics()["curfew_standby_lag_batches"] > 10
               and standby.call("GET", "/readyz").body == b"behind\n")
    assert standby.metrics()["curfew_can_lead"] == 0
    eventually(lambda: is_ready(standby))
    assert not standby.logged("installed a snapshot")
    leader.stop()
    assert cluster.leader().call("GET", session)["signals_written"] == 800


def test_a_snapshot_may_take_long_while_it_keeps_coming(make_cluster):
    cluster = make_cluster(1)
    leader = cluster.leader()
    leader.stop()
    link = SlowLink(leader.port, 250_000)
    leader.config.write_text(cluster.config("node0") + f'advertise = "{link.url}"')
    leader.start_on_same_port()
    cluster.leader().put(*text_of(3))
    session = leader.create()
    eventually(lambda: leader.call("GET", "/v1/backup")
               and int(cluster.etcd.keys(LOG)[0][len(LOG):]) > 2)
    standby = cluster.add()
    eventually(lambda: is_ready(standby))
    assert len(standby.logged("installed a snapshot")) == 1
    assert not standby.logged("cannot fetch a snapshot")
    leader.stop()
    assert cluster.leader().call("GET", session).status == 200


@pytest.mark.parametrize("first", ["refuses", "hangs"])
def test_a_dead_first_endpoint_is_passed_over(make_cluster, first):
    cluster = make_cluster()
    with socket.create_server(("127.0.0.1", 0)) as silent:
        port = silent.getsockname()[1] if first == "hangs" else reserve_port()
        nodes = [cluster.add([f"http://127.0.0.1:{port}", *cluster.etcd.urls]) for _ in range(2)]
        session = cluster.leader().create()
        eventually(lambda: all(map(is_ready, nodes)))
        assert not any(node.logged("deposed") for node in nodes)
        cluster.leader().kill()
        assert cluster.leader().call("POST", f"{session}/touch").status == 200


@pytest.mark.parametrize("trouble", ["is nearly full", "has its alarm", "has no leader either"])
def test_writes_go_on_once_etcd_has_room_again(make_cluster, trouble):
    cluster = make_cluster(2, flags=["--quota-backend-bytes", str(16 << 20)])
    session, etcd = cluster.leader().create(), cluster.etcd
    value = base64.b64encode(bytes(200_000)).decode()
    keys = (base64.b64encode(f"other/{number}".encode()).decode() for number in range(10**6))

    def is_full():
        answer = etcd.call("/v3/kv/put", {"key": next(keys), "value": value})
        return etcd.bytes_in_use() > 12.5 * 2**20 if trouble == "is nearly full" else (
            "space exceeded" in answer.get("message", ""))

    eventually(is_full)
    eventually(lambda: cluster.leader().call("POST", "/v1/items", {"id": "a"}).status == 507
               if trouble == "is nearly full" else
               cluster.leader().logged("log cannot commit")
               and cluster.leader().logged("etcd has raised its NOSPACE alarm"))
    assert cluster.leader().call("POST", f"{session}/signals", SIGNAL)["code"] == "storage_full"
    if trouble == "has no leader either":
        cluster.leader().kill()
    etcd.call("/v3/kv/deleterange", {"key": base64.b64encode(b"other/").decode(),
                                     "range_end": base64.b64encode(b"other0").decode()})
    eventually(lambda: cluster.leader().call("POST", f"{session}/signals", SIGNAL).status == 200)
    assert "errors" not in etcd.status()


@pytest.mark.parametrize("leader_restarts", [False, True])
def test_an_alarm_that_the_log_itself_has_raised_passes(make_cluster, leader_restarts):
    cluster = make_cluster(1)
    leader, etcd = cluster.leader(), cluster.etcd
    session = leader.create()
    pinning = cluster.add()
    eventually(lambda: is_ready(pinning))
    pinning.freeze()
    leader.put(*text_of(12))
    leader.create()
    leader.call("GET", "/v1/backup")
    if leader_restarts:
        leader.kill()
    etcd.close()
    etcd.flags = ["--quota-backend-bytes", str(8 << 20)]
    etcd.start()
    assert "space exceeded" in etcd.call("/v3/kv/put", {"key": "YQ=="})["message"]
    pinning.process.send_signal(signal.SIGCONT)
    if leader_restarts:
        leader.start()
    eventually(lambda: "errors" not in etcd.status())
    eventually(lambda: cluster.leader().call("POST", f"{session}/signals", SIGNAL).status == 200)
    eventually(lambda: all(map(is_ready, cluster.nodes)))


@pytest.mark.parametrize("denied", ["/v3/kv/compaction", "/v3/maintenance/status"])
def test_room_is_watched_by_a_user_that_is_not_root(make_cluster, denied):
    def write():
        node.call("GET", "/v1/backup")
        return node.call("POST", "/v1/items", {"id": "a", "text": "-" * 300_000}).status

    cluster = make_cluster(flags=["--quota-backend-bytes", str(32 << 20)])
    relay, etcd = EtcdRelay(cluster.etcd.ports[0]), cluster.etcd
    relay.denied = denied
    node = cluster.add([relay.url])
    cluster.leader()
    for _ in range(60):
        eventually(lambda: write() == 200)
        etcd.call("/v3/kv/compaction", {"revision": etcd.status()["header"]["revision"]})
    assert not node.logged("etcd does not answer")
    assert len(node.logged("cannot compact etcd, so it will fill up")) == ("compaction" in denied)
    value = base64.b64encode(bytes(200_000)).decode()

    def is_refused_when_nearly_full():
        # Again and again, since the node frees what its log took.
        if etcd.bytes_in_use() < 25 << 20:
            assert "header" in etcd.call("/v3/kv/put", {"key": os.urandom(8).hex(), "value": value})
            # Compacting a write between each two values would copy them all, past the quota.
            return False
        return node.call("POST", "/v1/items", {"id": "b"}).status == 507

    eventually(is_refused_when_nearly_full)


def test_every_member_is_defragmented_although_it_has_forgotten_the_token(make_cluster, tmp_path):
    def as_root(path, body, member=0):
        token = etcd.call("/v3/auth/authenticate", login, member)["token"]
        return request(etcd.ports[member], "POST", path, body, {"Authorization": token}).json

    login = {"name": "root", "password": "secret"}
    (tmp_path / "password").write_text(login["password"])
    cluster = make_cluster(
        settings=f'user = "root"\npassword_file = "{tmp_path}/password"', members=3,
        flags=["--quota-backend-bytes", str(8 << 20), "--bcrypt-cost=4"])
    etcd = cluster.etcd
    for path, body in [("user/add", login), ("role/add", {"name": "root"}),
                       ("user/grant", {"user": "root", "role": "root"}), ("enable", {})]:
        assert "header" in etcd.call(f"/v3/auth/{path}", body)
    node = cluster.add()
    session = cluster.leader().create()
    node.freeze()
    # As if it had expired on the members that the node does not use.
    for member in 1, 2:
        etcd.processes[member].kill()
        etcd.processes[member].wait()
        etcd.processes[member] = etcd.launch(member)
        eventually(etcd.has_leader)
    # Small values in order, so that the members' files grow alike and each ends up nearly full.
    value, numbers = base64.b64encode(bytes(40_000)).decode(), iter(range(1000))
    eventually(lambda: "space exceeded" in as_root("/v3/kv/put", {
        "key": base64.b64encode(b"other/%03d" % next(numbers)).decode(),
        "value": value}).get("message", ""))
    as_root("/v3/kv/deleterange", {"key": base64.b64encode(b"other/").decode(),
                                   "range_end": base64.b64encode(b"other0").decode()})
    node.process.send_signal(signal.SIGCONT)
    eventually(lambda: all(int(as_root("/v3/maintenance/status", {}, member)["dbSize"]) < 1 << 20
                           for member in range(3)))
    eventually(lambda: cluster.leader().call("POST", f"{session}/signals", SIGNAL).status == 200)
