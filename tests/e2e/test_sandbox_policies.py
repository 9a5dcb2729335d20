"""What a policy says of its sandbox is in force, or is an error, on Docker and on Podman."""

import functools
import gzip
import hashlib
import http.server
import json
import subprocess
import threading

import pytest

from engine import IMAGE, Podman, running
from harness import eventually
from sandboxes import Box, settings

pytest_plugins = ["sandboxes"]


def custom(engine, keys, image=IMAGE):
    return settings(engine.socket, f'policies.own.sandbox = {{ image = "{image}", {keys} }}')


def refusal_of(daemon, policy="own"):
    answer = daemon.call("POST", "/v1/sessions", {"agent_id": "a", "policy": policy})
    assert (answer.status, answer["code"]) == (502, "sandbox_failed")
    return answer["detail"]


def test_the_limits_are_in_force_inside(box, request):
    cpu = box.out("cd /sys/fs/cgroup; cat cpu.max ||"
                  "cat cpu/cpu.cfs_quota_us cpu/cpu.cfs_period_us")
    assert cpu.split() == ["75000", "100000"]
    status = box.out("cat /proc/self/status")
    lacks_sudo = request.node.callspec.params["engine"] != "builtin"
    assert ("CapBnd:\t0000000000000000" in status) == ("NoNewPrivs:\t1" in status) == lacks_sudo
    assert box.out("ls /sys/class/net") == "lo\n"
    assert box.sh("dd if=/dev/zero of=/dev/null bs=16M count=1")["exit_code"] == 0
    assert box.sh("dd if=/dev/zero of=/dev/null bs=96M count=1")["exit_code"] == 137
    assert "can't fork" in box.sh("for i in $(seq 30); do sleep 1 & done")["stderr"]


def test_a_sandbox_has_what_programs_expect_of_a_machine(box):
    assert "127.0.0.1" in box.out("hostname -i")
    assert "::1/128" in box.out("ip address")
    assert box.out("df -k /dev/shm").split()[-5] == str(24 << 10)
    assert box.out("ulimit -Sn; ulimit -Hn").split() == ["16384", "16384"]


@pytest.mark.parametrize("key, field", [("cpus", "NanoCpus"), ("memory", "Memory"),
                                        ("pids", "PidsLimit")])
def test_an_engine_that_ignores_a_limit_fails_the_create(relay, start, key, field):
    ignored = [field, "MemorySwap"] if key == "memory" else [field]
    relay.rewrite_request = lambda piece: functools.reduce(
        lambda text, name: text.replace(f'"{name}"'.encode(), f'"X{name[1:]}"'.encode()), ignored,
        piece)
    daemon = start(settings(relay.socket_path,
                            f'policies.own.sandbox = {{ image = "{IMAGE}", {key} = "off" }}'))
    assert key in refusal_of(daemon, "box")
    assert Box(daemon, "own").out("echo on") == "on\n"


def test_user_directory_and_variables(engine, start):
    daemon = start(custom(engine, 'user = "user", cwd = "/new/app", env = { A = "a b", B = "b" }'))
    box = Box(daemon, "own")
    for _ in range(2):
        assert box.out('id -u; pwd; echo "$A,$B,$HOME"', env={"B": "mine"}) == (
            "1000\n/new/app\na b,mine,/home/user\n")
        assert box.out('id -u; pwd; echo "$A,$HOME"', user="root") == "0\n/new/app\na b,/root\n"
        daemon.kill()
        daemon.start()
    daemon.reload(custom(engine, 'user = "absent"'))
    assert "absent" in refusal_of(daemon)


def test_a_user_has_its_name_and_none_of_roots_capabilities(engine, start):
    box = Box(start(custom(engine, 'user = "user", capabilities = ["DAC_OVERRIDE"]')), "own")
    assert box.out("echo $USER $LOGNAME") == "user user\n"
    assert box.out("echo $USER", user="root") == "root\n"
    assert "Permission denied" in box.sh("touch /home/a")["stderr"]


def test_a_sandbox_takes_calls_from_seven_other_users(one_engine, start):
    box = Box(start(settings(one_engine.socket)))
    answers = [box.sh("id -u", user=f"{2000 + number}") for number in (*range(8), 0)]
    assert "7 users" in answers.pop(7)["detail"]
    assert [int(one["stdout"]) for one in answers] == [*range(2000, 2007), 2000]


def test_the_default_directory_is_a_path_that_may_be_removed_and_made_again(engine, start):
    daemon = start(custom(engine, 'cwd = "/work"'))
    box = Box(daemon, "own")
    box.out("rm -rf /work && mkdir /work")
    box.file("PUT", "/work/a", b"new")
    assert box.out("cat a") == "new" and box.call("GET", "user")["cwd"] == "/work"
    box.out("rm -r /work")
    assert box.sh("touch b", user="user")["exit_code"] == 1
    box.file("PUT", "/work/a", b"newer")
    assert box.out("cat a", user="user") == "newer"
    box.out("rm -r /work")
    daemon.kill()
    daemon.start()
    assert box.out("pwd", cwd="/tmp") == "/tmp\n"


def test_an_images_health_check_is_cancelled_and_none_is_added(engine, start, tmp_path,
                                                               monkeypatch):
    def check_in(image):
        container = Box(start(custom(engine, 'cpus = 1', image)), "own")
        container.daemon.kill()
        return engine.call("GET", f"/containers/{container.container}/json")["Config"].get(
            "Healthcheck")

    (tmp_path / "Dockerfile").write_text(f"FROM {IMAGE}\nHEALTHCHECK CMD true")
    monkeypatch.setitem(engine.env, "BUILDAH_FORMAT", "docker")
    monkeypatch.setitem(engine.env, "DOCKER_BUILDKIT", "0")
    engine.run("build", "--network=none", "--tag=localhost/checked", tmp_path)
    assert check_in("localhost/checked")["Test"] == ["NONE"]
    assert "Interval" not in (check_in(IMAGE) or {})


def test_capabilities_let_root_unpack_and_change_users(engine, start):
    daemon = start(custom(engine, 'capabilities = ["CHOWN", "DAC_OVERRIDE", "FOWNER", "SETGID", '
                                  '"SETUID"]'))
    script = ("tar -cC /home user | tar -xC /tmp; stat -c %u /tmp/user; touch /tmp/user/a; "
              "su user -c 'id -u'")
    assert Box(daemon).sh(script)["exit_code"] != 0
    box = Box(daemon, "own")
    assert box.out(script) == "1000\n1000\n"
    assert "CapBnd:\t00000000000000cb" in box.out("cat /proc/self/status")
    assert box.sh("su user -c 'sleep 777'", timeout_ms=300)["timed_out"] and not box.sleepers()


@pytest.fixture(params=["docker", "podman"])
def with_gvisor(request, one_engine):
    if request.param == "docker":
        yield one_engine
        return
    engine = Podman()
    engine.add_flags("--runtime", "gvisor")
    with running(engine):
        yield engine


def test_a_runtime_that_podman_ignores_is_an_error(podman, start):
    daemon = start(custom(podman, 'runtime = "gvisor"'))
    assert 'would use the runtime "runc"' in refusal_of(daemon)
    eventually(lambda: not daemon.cleanups() and not podman.containers())


def test_gvisor_runs_commands_processes_and_files(with_gvisor, start):
    engine = with_gvisor
    daemon = start(custom(engine, 'runtime = "gvisor"'))
    box = Box(daemon, "own")
    assert "gVisor" in box.out("dmesg")
    assert box.out("ls /sys/class/net 2>&-; grep CapEff /proc/self/status").endswith(
        "0" * 16 + "\n")
    given = engine.call("GET", f"/containers/{box.container}/json")["HostConfig"]
    assert (given["Memory"], given["PidsLimit"], given["NetworkMode"]) == (512 << 20, 256, "none")
    shell = box.spawn("exec sh", pty={"cols": 90, "rows": 20})
    assert box.file("PUT", "/a/b", bytes(3 << 20)).status == 204
    assert box.sh("yes", timeout_ms=300)["timed_out"]
    daemon.kill()
    daemon.start()
    shell.call("POST", "input", b"stty size\n")
    shell.read_until(b"20 90")
    assert len(box.file("GET", "/a", route="archive").body) > 3 << 20
    assert box.out("id -u", user="user") == "1000\n"
    daemon.reload(custom(engine, 'runtime = "gvisor", cwd = "/work"'))
    (homeless := Box(daemon, "own")).out("rmdir /work")
    assert homeless.out("id -u", user="user") == "1000\n"
    daemon.reload(custom(engine, 'runtime = "absent"'))
    assert "absent" in refusal_of(daemon)


def test_a_runtime_that_discards_writes_at_a_stop_cannot_sleep_that_way(one_engine, start):
    plain = one_engine.gvisor.read_text()
    daemon = start(custom(one_engine, 'runtime = "gvisor", suspend = "stop"'))
    box = Box(daemon, "own")
    box.out("echo kept >/a")
    box.call("POST", "suspend")
    assert box.out("cat /a") == "kept\n"
    one_engine.gvisor.write_text(plain.replace("runsc", "runsc --overlay"))
    try:
        assert "discards" in refusal_of(daemon)
    finally:
        one_engine.gvisor.write_text(plain)


class Registry(http.server.ThreadingHTTPServer):
    """Has the one image "app", in any tag."""

    def __init__(self, engine):
        layer = subprocess.check_output(["tar", "-cC", engine.home / "image/bin", "echo"])
        config = json.dumps({"architecture": engine.call("GET", "/version")["Arch"], "os": "linux",
                             "rootfs": {"type": "layers", "diff_ids": [digest_of(layer)]}}).encode()
        packed = gzip.compress(layer)
        self.blobs = {digest_of(blob): blob for blob in (config, packed)}
        prefix = "application/vnd.docker."
        self.manifest_type = prefix + "distribution.manifest.v2+json"
        self.manifest = json.dumps({
            "schemaVersion": 2, "mediaType": self.manifest_type,
            "config": descriptor_of(prefix + "container.image.v1+json", config),
            "layers": [descriptor_of(prefix + "image.rootfs.diff.tar.gzip", packed)]}).encode()
        self.asked = []
        super().__init__(("127.0.0.1", 0), RegistryRequest)
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()


def digest_of(blob):
    return "sha256:" + hashlib.sha256(blob).hexdigest()


def descriptor_of(kind, blob):
    return {"mediaType": kind, "size": len(blob), "digest": digest_of(blob)}


class RegistryRequest(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        is_manifest = self.path.startswith("/v2/app/manifests/")
        body = self.server.manifest if is_manifest else {**self.server.blobs, "": b"{}"}.get(
            self.path.rpartition("/")[2])
        self.send_response(200 if body else 404)
        self.send_header("Content-Type", self.server.manifest_type)
        self.send_header("Content-Length", str(len(body or b"")))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body or b"")

    do_HEAD = do_GET

    def parse_request(self):
        """An engine tries TLS first."""
        return self.raw_requestline[:1].isalpha() and super().parse_request()

    def handle(self):
        if self.rfile.peek(1)[:1].isalpha():
            super().handle()
        else:
            self.wfile.write(b"HTTP/1.0 400 Bad Request\r\n\r\n")

    def log_message(self, *_):
        pass


def test_an_image_is_pulled_only_as_the_policy_says(engine, start):
    with Registry(engine) as registry:
        image = f"127.0.0.1:{registry.server_port}/app"
        daemon = start(custom(engine, 'pull = "never"', image))
        assert 'pull = "missing"' in refusal_of(daemon) and not registry.asked
        for pull, asks in ("missing", True), ("missing", False), ("always", True):
            registry.asked.clear()
            daemon.reload(custom(engine, f'pull = "{pull}"', image))
            assert Box(daemon, "own").call("POST", "exec", {"command": ["/echo"]})["stdout"] == "\n"
            assert ("/v2/app/manifests/latest" in registry.asked) == asks
        daemon.reload(custom(engine, 'pull = "missing"', image + "-absent"))
        assert "cannot pull" in refusal_of(daemon)
        registry.shutdown()


def test_an_engine_of_another_architecture_is_refused(relay, start):
    # Of the same length, for the sake of the framing.
    relay.rewrite = lambda piece: piece.replace(b'"Architecture":"', b'"Architecture":"\0').replace(
        b"\0x", b"z").replace(b"\0a", b"z")
    daemon = start(settings(relay.socket_path))
    assert "same architecture" in refusal_of(daemon, "box")
    assert daemon.call("GET", "/v1/sessions")["sessions"] == []
