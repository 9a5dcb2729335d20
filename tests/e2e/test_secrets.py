"""A session's env is stored encrypted, and only for as long as the session lives."""

import json
import shutil
import tarfile

import pytest

from harness import TESTS, curfew, eventually
from sandboxes import Box, settings

pytest_plugins = ["sandboxes"]

SECRET = "sk-a-key-to-find"


def files_with(text, directory):
    return [path for path in directory.rglob("*")
            if path.is_file() and text.encode() in path.read_bytes()]


def test_it_is_in_no_file_and_a_restore_says_if_its_key_is_missing(any_box, tmp_path):
    daemon = any_box.daemon
    box = Box(daemon, env={"KEY": SECRET})
    daemon.call("DELETE", daemon.create(policy="box", env={"KEY": SECRET}))
    assert "is not in the backup" in curfew("backup", tmp_path / "b", "--url", daemon.url).stdout
    daemon.kill()
    key = (daemon.data / "secrets.key").read_text()
    assert files_with(SECRET, tmp_path) == []
    assert files_with(key.strip(), tmp_path) == [daemon.data / "secrets.key"]

    shutil.rmtree(daemon.data)
    said = curfew("restore", tmp_path / "b", "--data-dir", daemon.data).stdout
    assert f"1 live session is missing ({box.id})" in said
    daemon.start()
    assert "secrets.key_file" in box.sh("true")["detail"] and daemon.logged("a key is missing")
    assert any_box.out("echo on") == "on\n" and box.file("GET", "/etc/passwd").status == 200
    daemon.kill()
    (tmp_path / "key").write_text(f"\ufeff{'n' * 32}\r\n{key}", encoding="utf-16-le")
    daemon.config.write_text('secrets.key_file = "key"\n' + daemon.config.read_text())
    daemon.start()
    assert box.out("echo $KEY") == SECRET + "\n"


def test_it_goes_when_the_session_ends(any_box, tmp_path):
    daemon = any_box.daemon
    daemon.call("DELETE", daemon.create(policy="box", env={"KEY": "x" * 30_000}))
    curfew("backup", tmp_path / "b", "--url", daemon.url).check_returncode()
    assert (tmp_path / "b").stat().st_size < 30_000


@pytest.mark.parametrize("content, cause", [(None, "No such file"), ("", "no key"),
                                            ("short", "at least 32 characters")])
def test_a_key_file_that_will_not_do_stops_the_start(tmp_path, start, content, cause):
    if content is not None:
        (tmp_path / "key").write_text(content)
    with pytest.raises(RuntimeError, match=cause):
        start('secrets.key_file = "key"')


def test_a_cluster_that_names_no_key_keeps_it_through_failovers(make_cluster, one_engine):
    cluster = make_cluster(2, other_settings=settings(one_engine.socket))
    box = Box(cluster.leader(), env={"KEY": SECRET})
    for _ in range(2):
        cluster.add()
        eventually(lambda: all(node.call("GET", "/readyz").status == 200
                               for node in cluster.nodes if node.process.poll() is None))
        box.daemon.kill()
        box.daemon = cluster.leader()
        assert box.out("echo $KEY") == SECRET + "\n"
    assert box.daemon.call("GET", "/v1/cluster/keys").status == 401
    key = (box.daemon.data / "secrets.key").read_text().strip()
    assert files_with(SECRET, cluster.home) == files_with(key, cluster.home / "etcd0") == []


def test_a_standby_with_another_key_says_that_it_could_not_take_over(make_cluster, tmp_path):
    cluster = make_cluster(1)
    cluster.leader()
    (tmp_path / "key").write_text("k" * 32)
    cluster.other_settings = f'secrets.key_file = "{tmp_path}/key"\n'
    standby = cluster.add()
    eventually(lambda: standby.call("GET", "/readyz").body == b"no_key\n")


def test_what_the_second_release_stored_in_the_clear_is_sealed(one_engine, start, tmp_path):
    with tarfile.open(TESTS / "releases/2-sandbox.tar.xz") as archive:
        archive.extractall(tmp_path)
    frozen = json.loads((tmp_path / "sandbox.json").read_text())
    assert files_with(SECRET, tmp_path / "curfew-data")
    daemon = start(settings(one_engine.socket, 'retention.sessions = "off"'))
    assert daemon.call("GET", frozen["ended"])["state"] == "ended"
    assert daemon.call("POST", frozen["path"] + "/touch").status == 200
    curfew("backup", tmp_path / "b", "--url", daemon.url).check_returncode()
    assert SECRET.encode() not in (tmp_path / "b").read_bytes()
    eventually(lambda: not files_with(SECRET, daemon.data / "log"))
    said = curfew("restore", tmp_path / "b", "--data-dir", tmp_path / "new").stdout
    assert frozen["path"][-32:] in said
