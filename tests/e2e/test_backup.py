"""Backups."""

import os
import pty
import shutil
import subprocess

import pytest

from harness import CURFEW, curfew

LEASE = {"owner": "o", "ttl_ms": 600_000}


def token_for(daemon, key):
    return daemon.call("POST", "/v1/leases/acquire", {"key": key, **LEASE})["fencing_token"]


def test_a_restored_store_has_all_before_the_backup_and_repeats_no_number(daemon, tmp_path):
    path = daemon.create(metadata={"k": "v"})
    daemon.call("POST", f"{path}/signals", {"type": "view", "item": "a"})
    daemon.put(*({"id": str(i), "text": "kite " * 100, "embedding": [1, i]} for i in range(2000)))
    token_for(daemon, "held")
    before = daemon.call("GET", path).json
    assert curfew("backup", tmp_path / "backup", "--url", daemon.url).returncode == 0

    highest = 0
    for round in range(2):
        lost = daemon.create()
        highest = token_for(daemon, f"later{round}")
        cursor = daemon.call("GET", "/v1/events")["next"]
        daemon.kill()
        refused = curfew("restore", tmp_path / "backup", "--data-dir", daemon.data)
        assert refused.returncode == 1 and "already holds a store" in refused.stderr
        shutil.rmtree(daemon.data)
        assert curfew("restore", tmp_path / "backup", "--config", daemon.config).returncode == 0
        daemon.start()

        assert {**daemon.call("GET", path).json, "expires_at": 0, "signals": 0} == {
            **before, "expires_at": 0, "signals": 0}
        assert daemon.call("GET", lost).status == 404
        assert daemon.search(vector=[1, 0], limit=1) == ["0"]
        assert daemon.call("GET", "/v1/leases?key=held")["held"]
        assert highest < token_for(daemon, "next") < 2**53
        for old in 1, cursor:
            assert daemon.call("GET", f"/v1/events?after={old}")["code"] == "cursor_expired"
        fresh = daemon.create()
        assert fresh.endswith(daemon.call("GET", "/v1/events")["events"][0]["session_id"])


def test_the_backup_of_a_restored_store_repeats_no_token_either(daemon, tmp_path):
    tokens = []
    for step in range(4):
        if step < 2:
            curfew("backup", tmp_path / "backup", "--url", daemon.url).check_returncode()
        daemon.kill()
        shutil.rmtree(daemon.data)
        curfew("restore", tmp_path / "backup", "--data-dir", daemon.data).check_returncode()
        daemon.start()
        tokens.append(token_for(daemon, f"key{step}"))
    assert tokens == sorted(set(tokens))


@pytest.mark.parametrize("harm, cause", [
    (lambda data: data[:-1], "cut short"), (lambda data: data[:60] + b"!" + data[61:], "checksum"),
    (lambda data: b"hello, world, and more", "not a snapshot"),
    (lambda data: data[:15] + b"\x09" + data[16:], "use a newer curfew")])
def test_a_damaged_backup_restores_nothing(daemon, tmp_path, harm, cause):
    backup = tmp_path / "backup"
    curfew("backup", backup, "--url", daemon.url)
    backup.write_bytes(harm(backup.read_bytes()))
    result = curfew("restore", backup, "--data-dir", tmp_path / "new")
    assert result.returncode == 1 and cause in result.stderr
    assert list((tmp_path / "new").iterdir()) == []


def test_a_backup_that_fails_leaves_the_earlier_one(daemon, tmp_path):
    (tmp_path / "backup").write_text("earlier")
    daemon.kill()
    assert curfew("backup", tmp_path / "backup", "--url", daemon.url).returncode == 3
    assert [file.read_text() for file in tmp_path.glob("backup*")] == ["earlier"]


def test_a_backup_goes_through_a_pipe_and_not_to_a_terminal(daemon, tmp_path):
    path = daemon.create()
    piped = subprocess.run([CURFEW, "backup", "-", "--url", daemon.url], cwd=tmp_path, check=True,
                           capture_output=True)
    assert piped.stderr.startswith(b"note: the key") and not (tmp_path / "-").exists()
    for device, code in (open("/dev/full", "wb"), 1), (open(pty.openpty()[1], "wb"), 2):
        with device:
            assert subprocess.call([CURFEW, "backup", "-", "--url", daemon.url],
                                   stdout=device) == code
    assert subprocess.run([CURFEW, "verify", "-"], input=piped.stdout[:-1]).returncode == 1

    daemon.kill()
    shutil.rmtree(daemon.data)
    subprocess.run([CURFEW, "restore", "-"], input=piped.stdout, cwd=tmp_path, check=True)
    daemon.start()
    assert daemon.call("GET", path)["state"] == "active"


def test_a_backup_goes_through_a_link_and_leaves_it_a_link(daemon, tmp_path):
    def back_up(name, redirection=""):
        return subprocess.call(["sh", "-c", f'"$0" backup {name} --url "$1" {redirection}', CURFEW,
                                daemon.url], cwd=tmp_path)

    (tmp_path / "latest").symlink_to("monday")
    (tmp_path / "output").symlink_to("/proc/self/fd/1")
    assert (back_up("latest"), back_up("output", "> tuesday")) == (0, 0)
    assert (tmp_path / "latest").is_symlink() and (tmp_path / "output").is_symlink()
    for name in "monday", "tuesday":
        assert curfew("verify", tmp_path / name).returncode == 0
    assert back_up("-", ">&-") == 1


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_what_root_restores_belongs_to_the_directorys_owner(daemon, tmp_path):
    curfew("backup", tmp_path / "backup", "--url", daemon.url).check_returncode()
    (store := tmp_path / "store").mkdir()
    os.chown(store, 1000, 1001)
    curfew("restore", tmp_path / "backup", "--data-dir", store).check_returncode()
    assert {(part.stat().st_uid, part.stat().st_gid) for part in store.rglob("*")} == {(1000, 1001)}
