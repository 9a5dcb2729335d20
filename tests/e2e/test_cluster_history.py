"""That a cluster has one history and one leader, whatever happens to etcd."""

import base64
import json
import os
import re
import shutil
import signal
import subprocess
import threading

import pytest

from e2e.test_cluster import add_relayed, refusal_to_start, set_mode
from harness import BUILD, PATIENCE, TESTS, Daemon, eventually


def token_from(node, key):
    return node.call("POST", "/v1/leases/acquire",
                     {"key": key, "owner": "o", "ttl_ms": 10**6})["fencing_token"]


def decide(node, outcome):
    return node.call("PUT", "/v1/decisions/t", {"outcome": outcome})


def is_ready(node):
    return node.call("GET", "/readyz").status == 200


def roll_etcd_back_after(cluster, node, work):
    """Stops all, copies etcd, lets the node do its work alone, and puts the copy back."""
    eventually(lambda: all(map(is_ready, cluster.nodes)))
    for one in cluster.nodes:
        one.stop()
    cluster.etcd.close()
    data = cluster.home / "etcd0"
    shutil.copytree(data, cluster.home / "copy")
    cluster.etcd.start()
    node.start()
    result = work(cluster.leader())
    node.stop()
    cluster.etcd.close()
    shutil.rmtree(data)
    (cluster.home / "copy").rename(data)
    cluster.etcd.start()
    return result


@pytest.mark.parametrize("log", ["still has the fork", "has been trimmed"])
def test_a_node_that_has_diverged_says_so_and_never_leads(make_cluster, log):
    cluster = make_cluster(2)
    a, b = cluster.nodes
    roll_etcd_back_after(cluster, a, lambda node: decide(node, "commit"))
    b.start()
    assert decide(cluster.leader(), "rollback").status == 200
    for number in range(20):
        token_from(b, str(number))
    if log == "has been trimmed":
        b.call("GET", "/v1/backup")  # Which writes a checkpoint.
        for key in cluster.etcd.keys("/curfew/curfew/log/")[:-1]:
            cluster.etcd.call("/v3/kv/deleterange",
                              {"key": base64.b64encode(key.encode()).decode()})
    a.start()
    eventually(lambda: a.logged("this node has diverged from the cluster, and will not lead"))
    eventually(lambda: len(b.logged("leading")) > 1 and b.status()["role"] == "leader")
    b.stop()
    eventually(lambda: a.status()["leader"] is None)
    assert a.call("GET", "/readyz").body == b"diverged\n"
    assert a.call("GET", "/v1/decisions/t")["code"] == "no_leader"
    b.start()
    assert cluster.leader() is b and decide(b, "commit")["code"] == "decision_conflict"


def test_a_node_that_is_ahead_of_etcd_lets_no_token_or_event_number_repeat(make_cluster):
    cluster = make_cluster(2)
    a, b = cluster.nodes

    def work(node):
        node.create()
        return token_from(node, "k"), node.call("GET", "/v1/events")["latest"]

    token, cursor = roll_etcd_back_after(cluster, a, work)
    a.start()
    eventually(lambda: cluster.etcd.keys("/curfew/curfew/floor"))
    b.start()
    assert cluster.leader() is b and token < token_from(b, "k") < 2**53
    assert b.call("GET", f"/v1/events?after={cursor}")["code"] == "cursor_expired"
    b.create()
    assert b.call("GET", "/v1/events")["events"][0]["seq"] > cursor
    a.stop()
    shutil.rmtree(a.data)
    a.start()
    eventually(lambda: is_ready(a))
    b.stop()
    assert token_from(cluster.leader(), "other") > token + 2


def test_a_leader_under_which_etcd_is_restored_does_not_forget_what_it_acknowledged(make_cluster):
    cluster = make_cluster(1)
    node, etcd = cluster.leader(), cluster.etcd
    shutil.copytree(cluster.home / "etcd0", cluster.home / "copy")
    token_from(node, "k")
    etcd.close()
    shutil.rmtree(cluster.home / "etcd0")
    (cluster.home / "copy").rename(cluster.home / "etcd0")
    etcd.start()
    eventually(lambda: node.call("GET", "/readyz").body == b"diverged\n")
    eventually(lambda: etcd.keys("/curfew/curfew/floor"))


def test_nodes_that_were_killed_know_that_a_restored_etcd_has_lost_their_writes(make_cluster):
    cluster = make_cluster(2)
    leader, etcd = cluster.leader(), cluster.etcd
    eventually(lambda: all(map(is_ready, cluster.nodes)))
    shutil.copytree(cluster.home / "etcd0", cluster.home / "copy")
    decide(leader, "commit")
    token = token_from(leader, "k")
    eventually(lambda: len({node.metrics()["curfew_log_index"] for node in cluster.nodes}) == 1)
    cluster.close()
    shutil.rmtree(cluster.home / "etcd0")
    (cluster.home / "copy").rename(cluster.home / "etcd0")
    etcd.start()
    for node in cluster.nodes:
        node.start()
        eventually(lambda: node.call("GET", "/readyz").body == b"diverged\n")
    assert decide(leader, "rollback")["code"] in ("no_leader", "not_leader")

    [complaint] = leader.logged("this node has diverged from the cluster, and will not lead")
    assert 'delete the file "acknowledged"' in complaint["remedy"]
    leader.stop()
    (leader.data / "acknowledged").unlink()
    leader.start()
    assert token_from(cluster.leader(), "k") > token


def test_a_node_that_never_saw_what_etcd_has_lost_repeats_no_token(make_cluster):
    cluster = make_cluster(2)
    a, b = cluster.nodes
    token = roll_etcd_back_after(cluster, a, lambda node: token_from(node, "k"))
    b.start()
    assert token < token_from(cluster.leader(), "k") < 2**53


def test_a_batch_that_was_changed_in_etcd_is_not_applied(make_cluster):
    cluster = make_cluster(1)
    decide(cluster.leader(), "commit")
    pair = cluster.etcd.pairs("/curfew/curfew/log/")[-1]
    changed = base64.b64decode(pair["value"]).replace(b"\x01t", b"\x01u")
    cluster.etcd.call("/v3/kv/put", {"key": pair["key"],
                                     "value": base64.b64encode(changed).decode()})
    late = cluster.add()
    eventually(lambda: late.call("GET", "/readyz").body == b"diverged\n")


def test_a_leader_that_is_cut_off_and_loses_its_lease_early_answers_nothing_stale(make_cluster):
    cluster = make_cluster(0, 'lease_ttl = "4s"')
    old = add_relayed(cluster)
    cluster.leader()
    new = cluster.add()
    eventually(lambda: is_ready(new))
    set_mode(old, "cut")
    cluster.etcd.call("/v3/kv/lease/revoke",
                      {"ID": cluster.etcd.pairs("/curfew/curfew/leader")[0]["lease"]})
    assert decide(cluster.leader(old), "commit").status == 200
    assert old.call("GET", "/v1/decisions/t")["code"] in ("no_leader", "not_leader")


def test_elections_in_etcd_neither_depose_a_live_leader_nor_keep_a_dead_one(make_cluster):
    cluster = make_cluster(2, 'lease_ttl = "4s"', members=3)
    old = cluster.leader()
    eventually(lambda: all(map(is_ready, cluster.nodes)))
    etcd, done, terms = cluster.etcd, threading.Event(), set()

    def keep_electing():
        while not done.wait(0.5):
            statuses = [etcd.status(member) for member in range(3)]
            ids = [one["header"]["member_id"] for one in statuses]
            terms.add(statuses[0]["raftTerm"])
            if statuses[0].get("leader") in ids:
                at = ids.index(statuses[0]["leader"])
                etcd.call("/v3/maintenance/transfer-leadership", {"targetID": ids[at - 1]}, at)

    elector = threading.Thread(target=keep_electing)
    elector.start()
    try:
        eventually(lambda: len(terms) > 10)
        assert not old.logged("deposed")
        old.kill()
        cluster.leader().create()
    finally:
        done.set()
        elector.join()


def test_a_second_node_with_one_name_is_refused_and_a_replacement_is_not(make_cluster, tmp_path):
    cluster = make_cluster(2)
    first, twin = cluster.nodes
    twin.config.write_text(cluster.config("node0"))
    assert f'at {first.url}, is running under the name "node0"' in refusal_to_start(twin)
    first.freeze()
    twin.start()
    first.process.send_signal(signal.SIGCONT)
    assert first.process.wait(PATIENCE) == 1
    assert "is running under the name" in first.logged("cannot go on")[0]["cause"]
    cluster.leader().create()


def test_the_manuals_way_back_from_a_lost_etcd_works(make_cluster, tmp_path):
    cluster = make_cluster(2)
    last = cluster.leader()
    [other] = set(cluster.nodes) - {last}
    session = last.create()
    last.call("GET", "/v1/backup")  # Which writes a checkpoint.
    lost_token = token_from(last, "k")
    cluster.close()
    shutil.rmtree(tmp_path / "etcd0")
    cluster.etcd.start()
    assert "curfew recover" in refusal_to_start(last)

    page = (TESTS.parent / "docs/cluster.md").read_text().split("## If etcd is lost")[1]
    for node, lines in zip((last, other), re.findall(r"```sh\n(.*?)```", page, re.DOTALL)):
        subprocess.run(["sh", "-ec", lines.replace("/var/lib/curfew", str(node.data))], check=True,
                       env={"PATH": f"{BUILD}:{os.environ['PATH']}"})
    (tmp_path / "alone").mkdir()
    shutil.copytree(last.data, tmp_path / "alone/curfew-data")
    alone = Daemon(tmp_path / "alone")
    try:
        assert alone.call("POST", f"{session}/touch").status == 200
    finally:
        alone.kill()
    last.start()
    other.start()
    assert token_from(cluster.leader(), "new") > lost_token
    eventually(lambda: is_ready(other))
    last.stop()
    assert cluster.leader().call("POST", f"{session}/touch").status == 200


def test_a_gateway_that_is_off_is_named(make_cluster, tmp_path):
    cluster = make_cluster()
    etcd = cluster.etcd
    etcd.close()
    (tmp_path / "etcd.json").write_text(json.dumps({
        "data-dir": str(tmp_path / "other"), "listen-client-urls": etcd.urls[0],
        "advertise-client-urls": etcd.urls[0], "listen-peer-urls": etcd.peers[0]}))
    etcd.flags = ["--config-file", tmp_path / "etcd.json"]
    node = cluster.add()
    etcd.processes = [etcd.launch(0)]
    eventually(lambda: any("enable-grpc-gateway" in line["cause"]
                           for line in node.logged("etcd does not answer")))


def test_etcd_may_ask_for_a_password(make_cluster, tmp_path):
    cluster = make_cluster()
    first, end = (base64.b64encode(key).decode() for key in (b"/curfew/", b"/curfew0"))
    for path, body in [
            ("user/add", {"name": "root", "password": "other"}), ("role/add", {"name": "root"}),
            ("user/grant", {"user": "root", "role": "root"}), ("role/add", {"name": "curfew"}),
            ("user/add", {"name": "curfew", "password": 'pass "word" ü'}),
            ("role/grant", {"name": "curfew",
                            "perm": {"permType": "READWRITE", "key": first, "range_end": end}}),
            ("user/grant", {"user": "curfew", "role": "curfew"}), ("enable", {})]:
        assert "header" in cluster.etcd.call(f"/v3/auth/{path}", body)

    def cause_on(node):
        cause = eventually(lambda: node.logged("etcd does not answer"))[0]["cause"]
        node.kill()
        return cause

    assert "set cluster.user" in cause_on(cluster.add())
    cluster.settings += f'\nuser = "curfew"\npassword_file = "{tmp_path}/password"'
    (tmp_path / "password").write_text("wrong\n")
    assert "invalid user ID or password" in cause_on(cluster.add())
    (tmp_path / "password").write_text('\ufeffpass "word" ü\r\n')
    nodes = cluster.add(), cluster.add()
    session = cluster.leader().create()
    # A restart of etcd ends every token.
    cluster.etcd.close()
    cluster.etcd.start()
    eventually(lambda: cluster.leader().call("POST", f"{session}/touch").status == 200)
    eventually(lambda: all(map(is_ready, nodes)))
    cluster.leader().kill()
    assert cluster.leader().call("POST", f"{session}/touch").status == 200
    assert not any("word" in node.stderr.read_text() for node in nodes)
