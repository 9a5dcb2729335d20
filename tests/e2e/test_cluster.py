"""Several daemons on a real etcd."""

import shutil
import signal
import socket
import time
from datetime import datetime

from doctests import run_case
from e2e.etcd_relay import EtcdRelay
from e2e.history import Clients
from e2e.history_checks import CHECKS
from harness import Daemon, curfew, eventually

SIGNAL = {"type": "view", "item": "a"}
BULK = [{**SIGNAL, "annotation": "x" * 8000}] * 100


def add_relayed(cluster):
    relays = [EtcdRelay(port) for port in cluster.etcd.ports]
    node = cluster.add([relay.url for relay in relays])
    node.relays = relays
    return node


def set_mode(node, mode):
    for relay in node.relays:
        relay.mode = mode


def refusal_to_start(node):
    node.kill()
    result = curfew(*node.arguments)
    assert (result.returncode, result.stdout) == (1, "")
    return result.stderr


def test_a_standby_points_to_the_leader(make_cluster):
    cluster = make_cluster(2)
    leader = cluster.leader()
    [standby] = set(cluster.nodes) - {leader}
    eventually(lambda: standby.status()["leader"] == leader.url)
    moved = standby.call("GET", "/v1/sessions?agent_id=a%20b")
    assert (moved.status, moved["code"]) == (307, "not_leader")
    assert moved.headers["Location"] == f"{leader.url}/v1/sessions?agent_id=a%20b"
    assert (standby.status()["role"], standby.metrics()["curfew_leader"]) == ("standby", 0)
    assert standby.call("GET", "/readyz").status == 200
    assert standby.call("GET", "/v1/cluster/snapshot").status == 401

    assert curfew("run", "--url", standby.url, "--", "true").returncode == 0
    cluster.etcd.close()
    for node in cluster.nodes:
        eventually(lambda: node.call("GET", "/v1/sessions").json.get("code") == "no_leader")
    assert [standby.call("GET", path).status for path in ("/healthz", "/readyz")] == [200, 503]


def test_a_new_leader_goes_on_where_the_old_one_died(make_cluster, tmp_path):
    hook = f"""[resources.dir]\nremove = ["rmdir", "{tmp_path}/{{id}}"]\nid_pattern = "[a-z]+"
               retry_delay = "50ms"\nmax_retry_delay = "50ms" """
    cluster = make_cluster(2, f'lease_ttl = "2s"\n{hook}')
    old = cluster.leader()
    old.put({"id": "big", "text": "kite " * 200_000}, {"id": "bigger", "text": "owl " * 250_000})
    kept = old.create(nonce="n", idle_timeout_ms=2500, max_lifetime_ms=60_000)
    old.call("DELETE", old.create(resources=[{"kind": "dir", "id": "owed"}]))
    token = old.call("POST", "/v1/leases/acquire", {"key": "a", "owner": "o", "ttl_ms": 9000})
    old.stream(f"{kept}/stream").event()
    old.call("POST", f"{kept}/signals", {**SIGNAL, "nonce": "s"})
    before, events = old.call("GET", kept).json, old.events()
    old.kill()

    (tmp_path / "owed").mkdir()
    new = cluster.leader()
    after = new.call("GET", kept).json
    assert (after["state"], after["connected"]) == ("active", False)
    assert after["lifetime_ends_at"] == before["lifetime_ends_at"]
    assert after["expires_at"] > before["expires_at"]
    assert new.call("POST", f"{kept}/signals", {**SIGNAL, "nonce": "s"})["signals_written"] == 1
    assert new.call("POST", "/v1/sessions", {"agent_id": "test", "nonce": "n"})["id"] == after["id"]
    assert new.call("GET", "/v1/leases?key=a")["held"]
    assert new.call("POST", "/v1/leases/acquire", {"key": "b", "owner": "o", "ttl_ms": 9000})[
        "fencing_token"] > token["fencing_token"]
    eventually(lambda: new.search(text="owl") == ["bigger"] and not new.cleanups())
    assert not (tmp_path / "owed").exists()
    assert new.events()[:len(events)] == events


def test_a_planned_stop_hands_over_without_waiting_for_the_lease(make_cluster):
    cluster = make_cluster(2, 'lease_ttl = "10m"')
    old = cluster.leader()
    session = old.create()
    assert old.stop() == 0
    assert cluster.leader().call("POST", f"{session}/touch").status == 200


def test_a_leader_that_is_cut_off_lets_its_clients_go_and_can_lead_again(make_cluster):
    cluster = make_cluster()
    first = add_relayed(cluster)
    session = cluster.leader().create()
    second = cluster.add()
    stream = first.stream(f"{session}/stream")
    stream.event()
    set_mode(first, "cut")
    doubtful = first.call("POST", f"{session}/signals", SIGNAL)
    assert (doubtful["code"], doubtful["outcome"]) == ("no_leader", "unknown")
    assert [stream.event()["type"], stream.event()] == ["disconnected", None]
    cluster.leader().put({"id": "meanwhile", "text": "kite"})
    set_mode(first, "sound")
    second.stop()
    eventually(lambda: cluster.leader().search(text="kite") == ["meanwhile"])


def test_a_commit_whose_answer_is_lost_counts_once(make_cluster):
    cluster = make_cluster()
    node = add_relayed(cluster)
    session = cluster.leader().create()
    set_mode(node, "forgetful")
    for count in range(1, 6):
        assert node.call("POST", f"{session}/signals", SIGNAL)["signals_written"] == count
    assert len(node.logged("leading")) == 1
    cluster.add()
    node.stop()
    assert cluster.leader().call("GET", session)["signals_written"] == 5


def test_the_clients_find_the_leader(make_cluster, spawn, tmp_path):
    cluster = make_cluster(3)
    old = cluster.leader()
    standby = next(node for node in cluster.nodes if node is not old)
    run_case("client-tests", "the client takes a session through every request",
             CURFEW_TEST_PORT=str(standby.caf_port))
    (tmp_path / "script").write_text(
        "create_session agent_id=caf\nlet s = id\nadvance 1s\ncontinue_session session_id=$s")
    script = spawn("script", tmp_path / "script", "--connect", f"127.0.0.1:{standby.caf_port}")
    eventually(lambda: old.call("GET", "/v1/sessions?agent_id=caf")["sessions"])
    time.sleep(0.2)
    old.kill()
    listed = curfew("events", "--url", f"{old.url},{standby.url}")
    assert (listed.returncode, listed.stdout.count("session.created")) == (0, 2)
    assert script.wait() == 0, script.stderr.read()


def test_the_clients_pass_over_a_machine_that_is_gone(daemon):
    # With its backlog full, a socket neither accepts nor refuses.
    with socket.create_server(("127.0.0.1", 0), backlog=0) as gone, \
            socket.create_connection(gone.getsockname()):
        port = gone.getsockname()[1]
        run_case("client-tests", "the client takes a session through every request",
                 CURFEW_TEST_PORT=str(daemon.caf_port), CURFEW_TEST_FIRST_PORT=str(port))
        assert "session.created" in curfew("events", "--url",
                                           f"127.0.0.1:{port},{daemon.url}").stdout


def test_a_single_node_seeds_a_cluster_that_others_cannot_join_with_data(make_cluster, tmp_path):
    cluster = make_cluster()
    for name in "node0", "stranger":
        (tmp_path / name).mkdir()
        alone = Daemon(tmp_path / name)
        alone.put({"id": name})
        alone.kill()
    seed = cluster.add()
    assert cluster.leader().call("GET", "/v1/items/node0").status == 200
    alone.config.write_text(cluster.config("stranger"))
    assert "holds a single node's data" in refusal_to_start(alone)

    # Only the seed has what came before the log, so without it nobody may lead.
    seed.stop()
    newcomer = cluster.add()
    eventually(lambda: newcomer.logged(
        "the log has moved on, and no node offers a snapshot; this one cannot lead"))
    assert newcomer.status()["role"] == "standby"
    seed.start()
    eventually(lambda: newcomer.logged("installed a snapshot"))
    seed.stop()
    assert cluster.leader().call("GET", "/v1/items/node0").status == 200

    seed.config.write_text("")
    assert "belongs to a cluster" in refusal_to_start(seed)
    shutil.rmtree(alone.data)
    alone.config.write_text(cluster.config("stranger") + 'name = "other"')
    alone.start()
    alone.kill()
    seed.config.write_text(alone.config.read_text())
    assert "belongs to another cluster" in refusal_to_start(seed)


def test_the_log_stays_within_a_small_etcd(make_cluster):
    cluster = make_cluster(3, flags=["--quota-backend-bytes", str(24 << 20)])
    leader = cluster.leader()
    absent, slow = set(cluster.nodes) - {leader}
    session = leader.create()
    eventually(lambda: len(cluster.etcd.keys("/curfew/curfew/nodes/")) == 3)

    def write():
        return leader.call("POST", f"{session}/signals", BULK)

    # With only one node's checkpoint nothing may go, so etcd fills up, short of its quota.
    absent.kill()
    slow.freeze()
    eventually(lambda: write().status == 507 and cluster.etcd.bytes_in_use() > 18 << 20)
    assert write()["code"] == "storage_full"
    assert leader.call("POST", f"{session}/keepalive").status == 200

    # Two checkpoints are enough then, and the third node needs a snapshot.
    slow.process.send_signal(signal.SIGCONT)
    eventually(lambda: cluster.etcd.bytes_in_use() < 8 << 20)
    written = eventually(lambda: write().json.get("signals_written"))
    assert "errors" not in cluster.etcd.status()
    absent.start()
    eventually(lambda: absent.logged("installed a snapshot"))
    slow.stop(), leader.stop()
    assert cluster.leader().call("GET", session)["signals_written"] == written


def test_etcd_may_ask_for_a_client_certificate(make_cluster, certificate):
    certificate, key = certificate
    cluster = make_cluster(1, f'ca = "{certificate}"', scheme="https", flags=[
        "--cert-file", certificate, "--key-file", key, "--client-cert-auth", "--trusted-ca-file",
        certificate])
    cluster.settings += f'\ncertificate = "{certificate}"\nkey = "{key}"'
    trusted = cluster.add()
    assert cluster.leader() is trusted
    trusted.create()
    assert cluster.nodes[0].call("GET", "/v1/sessions")["code"] == "no_leader"


def test_the_history_is_sound_whatever_happens_to_the_leader(make_cluster):
    cluster = make_cluster(members=3)
    for _ in range(3):
        add_relayed(cluster)
    doomed = cluster.leader().create(max_lifetime_ms=20_000)
    clients = Clients(cluster.nodes, cluster.leader().create())

    def await_writes():
        goal = len(clients.signals) + 10
        eventually(lambda: len(clients.signals) >= goal)

    try:
        start = time.monotonic()
        for round in range(4):
            time.sleep(max(0, start + 1 + 5 * round - time.monotonic()))
            (victim := cluster.leader()).kill()
            victim.start_on_same_port()
            await_writes()
        time.sleep(max(0, start + 21 - time.monotonic()))

        (victim := cluster.leader()).freeze()
        cluster.leader(victim).create()
        victim.process.send_signal(signal.SIGCONT)
        await_writes()

        set_mode(victim := cluster.leader(), "cut")
        cluster.leader(victim)
        await_writes()
        set_mode(victim, "sound")

        cluster.etcd.processes[cluster.etcd.leader()].kill()
        await_writes()
    finally:
        clients.stop()

    leader = cluster.leader()
    assert CHECKS.complaints(clients.history(leader)) == []
    assert len(clients.holds) > 10 and len(clients.lives) > 10
    events = leader.events()
    assert [event["seq"] for event in events] == list(range(1, len(events) + 1))
    # Nobody has asked for it, so it was the timer that ended it, once.
    [end] = [event for event in events
             if event["type"] == "session.ended" and doomed.endswith(event["session_id"])]
    assert end["summary"]["duration_ms"] == 20_000
    late = datetime.fromisoformat(end["at"]) - datetime.fromisoformat(end["summary"]["ended_at"])
    assert 0 <= late.total_seconds() < 8  # It may fall into a failover, and no more.


def test_the_checker_notices_lost_writes(make_cluster):
    cluster = make_cluster()
    fooled = add_relayed(cluster)
    clients = Clients(cluster.nodes, cluster.leader().create())

    def await_writes():
        goal = len(clients.signals) + 5
        eventually(lambda: len(clients.signals) >= goal)

    try:
        cluster.add()
        await_writes()
        assert CHECKS.complaints(clients.history(fooled)) == []
        set_mode(fooled, "lying")
        await_writes()
        fooled.kill()
    finally:
        clients.stop()
    assert any("is lost" in one for one in CHECKS.complaints(clients.history(cluster.leader())))
