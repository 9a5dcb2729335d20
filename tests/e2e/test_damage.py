"""Checkpoints whose bytes have changed."""

import http.client
import json
import os
import shutil

import pytest

from harness import curfew, eventually
from sandboxes import settings

MARK = b"a-mark-to-find"


def damage(daemon, text=MARK, copies=slice(None)):
    """Flips one bit in the copies of some text, which LMDB's free pages may hold too."""
    with open(daemon.data / "checkpoint/data.mdb", "r+b") as file:
        content = file.read()
        places = [at for at in range(len(content)) if content.startswith(text, at)]
        assert places
        for at in places[copies]:
            file.seek(at + len(text) - 1)
            file.write(bytes([text[-1] ^ 1]))


def verify(*arguments):
    result = curfew("verify", "--json", *arguments)
    found = json.loads(result.stdout)
    assert result.returncode == (0 if found["sound"] else 1)
    return found


def test_a_changed_row_is_never_served_or_saved_and_the_rest_goes_on(daemon, tmp_path):
    hit, spared = daemon.create(metadata={"k": MARK.decode()}, nonce="n"), daemon.create()
    daemon.stop()
    assert verify("--data-dir", daemon.data)["sound"]
    damage(daemon)
    [finding] = verify("--data-dir", daemon.data)["damage"]
    assert f'{hit.rsplit("/", 1)[1]} of the table "live" fails its checksum' in finding
    daemon.start()
    for answer in (daemon.call("GET", hit), daemon.call("POST", hit + "/touch"),
                   daemon.call("GET", "/v1/backup"),
                   daemon.call("POST", "/v1/sessions", {"agent_id": "test", "nonce": "n"}),
                   daemon.call("POST", "/v1/leases/acquire", {
                       "key": "k", "owner": "o", "ttl_ms": 1, "session_id": hit[-32:]})):
        assert (answer.status, answer["code"], answer["detail"]) == (500, "store_damaged", finding)
    assert daemon.call("POST", spared + "/touch").status == 200
    listed = daemon.call("GET", "/v1/sessions")
    assert [one["id"] for one in listed["sessions"]] == [spared[-32:]]
    assert listed["damaged"] == [hit[-32:]]
    assert daemon.call("GET", "/v1/sessions?agent_id=other")["damaged"] == []
    assert f"{hit[-32:]} is damaged" in curfew("sessions", "list", "--url", daemon.url).stderr
    assert daemon.metrics()["curfew_store_damaged"] == 1
    assert daemon.logged("the store is damaged")[0]["detail"] == finding
    saved = curfew("backup", tmp_path / "backup", "--url", daemon.url)
    assert saved.returncode == 1 and finding in saved.stderr and not list(tmp_path.glob("backup*"))

    late = daemon.create()
    daemon.kill()
    assert curfew("recover", "--data-dir", daemon.data).returncode == 1
    # What root writes there goes to the directory's owner.
    os.chown(daemon.data, owner := os.geteuid() or 1000, -1)
    assert finding in curfew("recover", "--data-dir", daemon.data, "--drop-damaged").stdout
    assert {part.stat().st_uid for part in daemon.data.glob("checkpoint/*")} == {owner}
    assert verify("--data-dir", daemon.data)["sound"]
    daemon.start()
    assert [daemon.call("GET", path).status for path in (hit, spared, late)] == [404, 200, 200]
    curfew("backup", tmp_path / "backup", "--url", daemon.url).check_returncode()
    assert verify(tmp_path / "backup")["sound"]


def test_a_row_whose_key_has_changed_is_not_taken_for_absent(start):
    daemon = start('maintenance.verify_interval = "off"')
    route = f"/v1/decisions/{MARK.decode()}"
    daemon.call("PUT", route, {"outcome": "commit"})
    daemon.stop()
    sound = (daemon.data / "checkpoint/data.mdb").read_bytes()
    answers = []
    for copy in range(sound.count(MARK)):
        (daemon.data / "checkpoint/data.mdb").write_bytes(sound)
        damage(daemon, copies=slice(copy, copy + 1))
        daemon.start()
        answers.append(daemon.call("PUT", route, {"outcome": "rollback"})["code"])
        daemon.kill()
    assert set(answers) == {"store_damaged", "decision_conflict"}


def test_damage_that_nobody_reads_is_found_in_the_background(start):
    daemon = start('maintenance.verify_interval = "100ms"')
    daemon.call("DELETE", daemon.create(metadata={"k": MARK.decode()}))
    daemon.stop()
    daemon.start()
    eventually(lambda: daemon.metrics()["curfew_store_verifications_total"])
    assert daemon.metrics()["curfew_store_damaged"] == 0
    assert verify("--data-dir", daemon.data)["sound"]
    damage(daemon)
    eventually(lambda: daemon.metrics()["curfew_store_damaged"])
    assert not verify("--data-dir", daemon.data)["sound"]


def test_a_backup_that_meets_damage_fails_and_says_why(start, tmp_path):
    daemon = start('maintenance.verify_interval = "off"')
    daemon.call("DELETE", daemon.create(metadata={"k": MARK.decode()}))
    daemon.stop()
    damage(daemon)
    daemon.start()
    with pytest.raises(http.client.IncompleteRead):
        daemon.call("GET", "/v1/backup")
    daemon.stop()
    daemon.start()
    assert "fails its checksum" in curfew("backup", tmp_path / "b", "--url", daemon.url).stderr


@pytest.mark.parametrize("way_out", ["its lifetime", "a close", "recover"])
def test_a_damaged_session_keeps_its_room_and_is_cleaned_up(start, one_engine, tmp_path, way_out):
    daemon = start(settings(one_engine.socket,
                            'resources.file = { remove = ["rm", "{id}"], id_pattern = ".*" }'))
    (tmp_path / "owned").touch()
    path = daemon.create(policy="box", metadata={"k": MARK.decode()},
                         resources=[{"kind": "file", "id": str(tmp_path / "owned")}])
    if way_out == "its lifetime":
        daemon.call("POST", f"{path}/deadline", {"ttl_ms": 4000})
    daemon.stop()
    damage(daemon)
    if way_out == "recover":
        curfew("recover", "--data-dir", daemon.data, "--drop-damaged").check_returncode()
    daemon.start()
    if way_out == "a close":
        assert daemon.call("GET", "/v1/engines")["engines"][0]["slots"] == 1
        assert daemon.call("POST", f"{path}/exec", {"command": ["id"]})["code"] == "store_damaged"
        assert daemon.call("DELETE", path)["reason"] == "closed"
    eventually(lambda: not one_engine.containers() and not (tmp_path / "owned").exists())
    assert daemon.call("GET", path).status == 404
    daemon.stop()
    assert verify("--data-dir", daemon.data)["sound"]


@pytest.mark.parametrize("remedy", ["POST", "DELETE"])
def test_a_damaged_item_is_left_out_until_it_is_rewritten_or_deleted(daemon, remedy):
    daemon.put({"id": "a", "title": f"kite {MARK.decode()}", "embedding": [1, 0]},
               {"id": "b", "title": "kite", "embedding": [0, 1]})
    daemon.stop()
    damage(daemon)
    daemon.start()
    assert eventually(lambda: daemon.search(text="kite")) == ["b"]
    assert daemon.call("GET", "/v1/items/a")["code"] == "store_damaged"
    likes = [{"type": "like", "item": id, "user_id": "u"} for id in "ab"]
    daemon.call("POST", "/v1/signals", likes)
    assert daemon.call("GET", "/v1/users/u/preference")["updates"] == 1
    if remedy == "POST":
        daemon.put({"id": "a", "title": "kite"})
        eventually(lambda: len(daemon.search(text="kite")) == 2)
    else:
        assert daemon.call("DELETE", "/v1/items/a").status == 204
    assert daemon.stop() == 0
    assert verify("--data-dir", daemon.data)["sound"]


def test_damaged_signals_of_an_item_and_a_damaged_user_stop_no_write(daemon):
    signal = {"type": "like", "item": MARK.decode(), "user_id": MARK.decode()}
    daemon.put({"id": "b", "title": "kite"})
    daemon.call("POST", "/v1/signals", signal)
    daemon.stop()
    damage(daemon, copies=slice(0, None, 2))
    daemon.start()
    assert daemon.call("POST", "/v1/signals", signal).status == 200
    assert eventually(lambda: daemon.search(text="kite")) == ["b"]
    assert daemon.stop() == 0 and daemon.logged("the store is damaged")


def test_a_damaged_lease_stops_the_start_rather_than_free_its_key(daemon):
    daemon.call("POST", "/v1/leases/acquire", {"key": "k", "owner": MARK.decode(), "ttl_ms": 10**6})
    daemon.stop()
    damage(daemon)
    result = curfew(*daemon.arguments)
    [line] = result.stderr.splitlines()
    assert result.returncode == 1 and 'of the table "leases" fails its checksum' in line


def test_damage_to_any_of_lmdbs_pages_is_named_and_crashes_nothing(daemon, tmp_path):
    for _ in range(100):
        daemon.create()
    daemon.stop()
    sound = (daemon.data / "checkpoint/data.mdb").read_bytes()
    findings = 0
    for at in range(0, len(sound), 4096):
        (daemon.data / "checkpoint/data.mdb").write_bytes(
            sound[:at + 10] + b"\xf1" * 100 + sound[at + 110:])
        findings += sum("data.mdb is damaged" in one
                        for one in verify("--data-dir", daemon.data)["damage"])
    assert findings > 10


def test_verify_reads_the_log_and_backups_and_changes_nothing(daemon, tmp_path):
    daemon.create(metadata={"k": MARK.decode()})
    curfew("backup", tmp_path / "backup", "--url", daemon.url).check_returncode()
    daemon.create()
    daemon.kill()
    [segment] = daemon.data.glob("log/*.log")
    for file, arguments in (segment, ["--data-dir", daemon.data]), (tmp_path / "backup",) * 2:
        file.write_bytes(changed := file.read_bytes().replace(MARK, MARK.upper()))
        [finding] = verify(*arguments if isinstance(arguments, list) else [arguments])["damage"]
        assert "checksum" in finding and file.read_bytes() == changed
    missing = curfew("verify", "--data-dir", tmp_path / "nowhere")
    assert missing.returncode == 1 and "holds no store" in missing.stderr
    assert not (tmp_path / "nowhere").exists()


@pytest.mark.parametrize("harm", ["a row", "the whole file"])
def test_a_damaged_member_repairs_itself_from_a_peer(make_cluster, harm):
    cluster = make_cluster(1)
    first = cluster.leader()
    session = first.create(metadata={"k": MARK.decode()})
    second = cluster.add()
    eventually(lambda: second.call("GET", "/readyz").status == 200)
    first.stop()
    if harm == "a row":
        damage(first)
    else:
        (first.data / "checkpoint/data.mdb").write_bytes(b"\xf1" * 65536)
    first.start()
    eventually(lambda: first.logged("installed a snapshot") and first.metrics()["curfew_can_lead"])
    assert first.logged("the store is damaged") and first.metrics()["curfew_store_damaged"] == 0
    second.stop()
    assert cluster.leader().call("GET", session)["metadata"] == {"k": MARK.decode()}


def test_a_damaged_leader_serves_no_snapshot_and_hands_over_when_it_can(make_cluster, tmp_path):
    cluster = make_cluster(2)
    leader = cluster.leader()
    [other] = set(cluster.nodes) - {leader}
    session = leader.create(metadata={"k": MARK.decode()})
    eventually(lambda: other.metrics()["curfew_log_index"] >= leader.metrics()["curfew_log_index"])
    other.stop(), leader.stop()
    shutil.copytree(other.data, tmp_path / "kept")
    shutil.rmtree(other.data)
    damage(leader)
    leader.start()
    assert cluster.leader().call("GET", session)["code"] == "store_damaged"
    eventually(lambda: leader.metrics().get('curfew_standbys{state="ready"}') == 0)
    shutil.copytree(tmp_path / "kept", other.data)
    other.start()
    eventually(lambda: leader.logged("installed a snapshot"))
    assert leader.logged("deposed")[0]["cause"] == "store_damaged"
    assert cluster.leader().call("GET", session)["metadata"] == {"k": MARK.decode()}
