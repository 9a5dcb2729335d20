"""What `curfew engine` gives a sandbox, and what it keeps from it."""

import os
import random
import shutil
import socket
import ssl
import subprocess
import time
from pathlib import Path

import pytest

from builtin_engine import Builtin
from engine import IMAGE
from harness import CURFEW, curfew, eventually, make_certificate
from sandboxes import Box, settings

RUNTIMES = ["crun", "runc", "runsc"]


def own_policy(engine, keys=""):
    return settings(engine.socket, f"""{engine.setting}
        policies.own.sandbox = {{ image = "{IMAGE}"{", " * bool(keys)}{keys} }}""")


@pytest.mark.parametrize("runtime", RUNTIMES[:2])
def test_root_inside_is_nobody_outside_and_is_fenced_in(builtin, start, runtime):
    box = Box(start(own_policy(builtin, f'runtime = "{runtime}"')), "own")
    assert box.out("id -u") == "0\n"
    [guest] = builtin.processes()
    assert "Uid:\t2000000000" in Path(f"/proc/{guest}/status").read_text()
    assert "Seccomp:\t2" in box.out("cat /proc/self/status")
    assert box.out("ls /sys/class/net; ls /sys/firmware; head -c9 /proc/keys") == "lo\n"
    for attempt in ("mknod /tmp/disk b 7 0", "mount -t tmpfs none /tmp", "unshare -U true",
                    "echo 1 >/proc/sys/vm/drop_caches", "rm /.curfew-guest", "hostname other",
                    "echo max | tee /sys/fs/cgroup/pids.max /sys/fs/cgroup/pids/pids.max"):
        assert box.sh(attempt)["exit_code"] != 0, attempt
    assert "curfew-engine/pool" not in box.out("cut -d' ' -f5 /proc/self/mountinfo")
    assert builtin.home.name not in Path("/proc/mounts").read_text()


def test_a_seccomp_filter_is_used_again_only_for_the_same_capabilities(make_builtin, start):
    engine = make_builtin()
    daemon = start(own_policy(engine, 'capabilities = ["SYS_ADMIN"]'))
    for policy in "own", "box", "own", "box":
        assert (Box(daemon, policy).sh("unshare -U true")["exit_code"] == 0) == (policy == "own")


def test_without_sudo_root_has_only_the_policys_capabilities(builtin, start):
    box = Box(start(own_policy(builtin, 'sudo = false, capabilities = ["CHOWN"], user = "user", '
                                        'cwd = "/made/here"')), "own")
    assert box.out("id -un; echo $HOME; pwd; touch mine") == "user\n/home/user\n/made/here\n"
    status = "grep -E 'CapEff|CapBnd|NoNew' /proc/self/status | cut -f2"
    assert [int(one, 16) for one in box.out(status).split()] == [0, 1, 1]
    assert [int(one, 16) for one in box.out(status, user="root").split()] == [1, 1, 1]


@pytest.mark.parametrize("keys, cause", [
    ('user = "ghost"', 'has no user "ghost"'), ('runtime = "/bin/sh"', 'and not "/bin/sh"'),
    ('network = "bridge"', "gives sandboxes no network")])
def test_a_sandbox_that_cannot_be_says_why_and_leaves_nothing(builtin, start, keys, cause):
    daemon = start(own_policy(builtin, keys))
    refused = daemon.call("POST", "/v1/sessions", {"agent_id": "a", "policy": "own"})
    assert refused.status == 502 and cause in refused["detail"]
    eventually(lambda: not builtin.entries("sandboxes") and not builtin.cgroups())


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_the_disk_limit_is_hard_and_a_full_sandbox_can_sleep_and_recover(builtin, start, runtime):
    box = Box(start(own_policy(builtin, f'runtime = "{runtime}", disk = "32MiB", '
                                        'suspend = "stop"')), "own")
    box.out("echo kept >/tmp/note")
    assert "quota" in box.sh("dd if=/dev/zero of=/tmp/large bs=1M count=64")["stderr"]
    assert 24 << 20 < int(box.out("stat -c %s /tmp/large")) <= 32 << 20
    assert box.file("PUT", "/tmp/note", bytes(4 << 20))["code"] == "sandbox_full"
    assert box.call("POST", "suspend").status == 200
    assert box.out("cat /tmp/note", user="user") == "kept\n"
    assert box.sh("dd if=/dev/zero of=/root/more bs=1M count=8")["exit_code"] != 0
    box.out("rm /tmp/large")
    eventually(lambda: box.file("PUT", "/tmp/note", bytes(4 << 20)).status == 204)
    assert "restarted" not in box.changes()


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_each_runtime_freezes_and_keeps_its_processes(builtin, start, runtime):
    box = Box(start(own_policy(builtin, f'runtime = "{runtime}", user = "user"')), "own")
    assert ("gVisor" in box.sh("dmesg")["stdout"]) == (runtime == "runsc")
    echo = box.spawn("cat", stdin=True)
    assert box.call("POST", "suspend")["sandbox"]["state"] == "suspended"
    echo.call("POST", "input", b"still here\n")
    assert echo.read_until(b"\n") == b"still here\n"
    box.call("POST", "suspend")
    box.daemon.call("DELETE", box.path)
    eventually(lambda: not box.daemon.cleanups())
    assert not builtin.cgroups() and not builtin.processes()


def test_a_full_pool_takes_nothing_from_the_hosts_disk_and_can_grow(make_builtin, start):
    engine = make_builtin(size="300MiB")
    pool = engine.directory / "pool.btrfs"
    daemon = start(own_policy(engine))
    box = Box(daemon, "own")
    assert pool.stat().st_blocks * 512 >= 300 << 20
    assert "No space" in box.sh("cat /dev/zero >/tmp/large")["stderr"]
    assert pool.stat().st_size == 300 << 20
    assert daemon.call("POST", f"{daemon.create()}/touch").status == 200
    assert engine.stop() == 0
    shrunk = curfew("engine", "--dir", engine.directory, "--size", "280MiB")
    assert shrunk.returncode == 2 and "cannot shrink" in shrunk.stderr
    engine.size = "600MiB"
    engine.serve()
    box.out("dd if=/dev/zero of=/tmp/more bs=1M count=200; sync; rm /tmp/large /tmp/more; sync")
    assert pool.stat().st_blocks * 512 >= 600 << 20


def test_a_daemon_needs_only_the_sockets_group(make_builtin, start):
    engine = make_builtin("--group", "65534")
    assert engine.socket.stat().st_mode & 0o777 == 0o660
    daemon = start(f'data_dir = "{engine.home}/data"\n' + own_policy(engine))
    daemon.kill()
    # It keeps one right, to read the tests' private directories.
    daemon.launcher = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups",
                       "--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]
    subprocess.run(["chown", "-R", "65534", engine.home / "data"], check=True)
    daemon.start()
    assert Box(daemon, "own").out("echo hello") == "hello\n"
    daemon.kill()
    os.chown(engine.socket, 0, 0)
    daemon.start()
    eventually(lambda: "must be in the socket's group" in str(
        daemon.call("GET", "/v1/engines")["engines"][0]["last_error"]))


def test_the_next_leader_reaches_sandboxes_over_mutual_tls(make_builtin, make_cluster, certificate,
                                                           tmp_path):
    pem, key = certificate
    engine = make_builtin("--listen", "https://127.0.0.1:0", "--certificate", pem, "--key", key,
                          "--ca", pem)
    cluster = make_cluster(2, other_settings=f"""
        policies.box.sandbox.image = "{IMAGE}"
        [engines.far]
        type = "builtin"
        url = "{engine.urls[1]}"
        ca = "{pem}"
        certificate = "{pem}"
        key = "{key}"
        """)
    first = cluster.leader()
    box = Box(first)
    content = random.randbytes(3 << 20)
    assert box.file("PUT", "/tmp/data", content).status == 204
    echo = box.spawn("cat", stdin=True)
    assert "not a whole tar" in first.call("PUT", "/v1/images?name=bad", content)["detail"]
    first.kill()
    box.daemon = cluster.leader()
    echo.call("POST", "input", b"again\n")
    assert echo.read_until(b"\n") == b"again\n" and box.file("GET", "/tmp/data").body == content

    (tmp_path / "other").mkdir()
    for shown in None, make_certificate(tmp_path / "other"):
        stranger = ssl.create_default_context(cafile=pem)
        if shown:
            stranger.load_cert_chain(*shown)
        with pytest.raises(OSError), stranger.wrap_socket(socket.create_connection(
                ("127.0.0.1", int(engine.urls[1].rpartition(":")[2]))),
                server_hostname="127.0.0.1") as connection:
            connection.sendall(b"\0\0\0\2\n\0")
            assert connection.recv(100) == b""
            raise ConnectionResetError


def test_it_refuses_what_is_no_call_and_a_daemon_says_if_the_type_is_wrong(builtin, docker, start):
    chance = random.Random(1)
    for _ in range(300):
        assert builtin.exchange(chance.randbytes(chance.randrange(40)) + b"\xff")
    daemon = start(f"""
        engines.a = {{ url = "unix://{builtin.socket}" }}
        engines.b = {{ url = "unix://{docker.socket}", type = "builtin" }}""")
    eventually(lambda: [one["state"] for one in daemon.call("GET", "/v1/engines")["engines"]]
               == ["down"] * 2)
    first, second = daemon.call("GET", "/v1/engines")["engines"]
    assert 'type = "builtin"' in first["last_error"] and 'type = "docker"' in second["last_error"]


@pytest.mark.parametrize("flags, code, cause", [
    (["--size", "much"], 2, "--size: must be a size"), (["--size", "1MiB"], 2, "at least 256"),
    (["--size", "900000TiB"], 2, "does not fit"), (["--listen", "tcp://x:1"], 2, "unix://PATH"),
    (["--listen", "https://127.0.0.1:0"], 2, "--ca"), (["--group", "no such"], 2, "no group")])
def test_bad_flags_are_named(builtin, tmp_path, flags, code, cause):
    result = curfew("engine", "--dir", tmp_path, *flags)
    assert result.returncode == code and cause in result.stderr
    assert not list(tmp_path.glob("pool*"))


def test_two_engines_share_neither_a_directory_nor_a_socket(builtin, tmp_path):
    assert "another engine is using" in curfew("engine", "--dir", builtin.directory).stderr
    taken = curfew("engine", "--dir", tmp_path, "--size", "256MiB", "--listen",
                   f"unix://{builtin.socket}")
    assert taken.returncode == 1 and "already in use" in taken.stderr
    assert builtin.exchange(b"\n\0")
    shutil.rmtree(tmp_path)


@pytest.mark.parametrize("command", ["up", "engine"])
@pytest.mark.parametrize("launcher, lack", [
    (["unshare", "--user"], "needs root"),
    (["unshare", "--map-root-user"], "the host's own root"),
    (["setpriv", "--bounding-set=-sys_admin"], "CAP_SYS_ADMIN"),
    (["unshare", "-m", "sh", "-c", 'mount -t tmpfs none /dev && exec "$@"', "-"], "loop devices"),
    (["unshare", "-m", "sh", "-c", 'mount -t tmpfs none /proc/sys/user && exec "$@"', "-"],
     "user namespaces"),
    (["env", "PATH=/nowhere"], "skopeo")])
def test_a_host_that_lacks_something_is_told_what_and_of_docker(builtin, tmp_path, command,
                                                                launcher, lack):
    result = subprocess.run([*launcher, CURFEW, command, "--dir", tmp_path / "dir"],
                            capture_output=True, text=True)
    assert result.returncode == 1 and lack in result.stderr and "Docker" in result.stderr
    assert not (tmp_path / "dir").exists()


def test_the_type_gives_the_usual_socket(tmp_path):
    (tmp_path / "c.toml").write_text(Builtin.setting)
    assert "unix:///run/curfew/engine.sock" in curfew("check-config", tmp_path / "c.toml").stdout


def test_a_stop_does_not_wait_for_the_hold_of_a_session_that_has_ended(builtin, start):
    box = Box(daemon := start(own_policy(builtin)), "own")
    called = time.monotonic()
    box.call("GET", "processes")
    daemon.call("DELETE", box.path)
    eventually(lambda: box.state() == "removed")
    assert daemon.stop() == 0
    assert time.monotonic() - called < 10, "it took as long as the hold's alarm"
