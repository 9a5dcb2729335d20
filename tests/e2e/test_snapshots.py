"""Snapshots and forks of real sandboxes."""

import gzip
import io
import json
import subprocess
import tarfile
from concurrent.futures import ThreadPoolExecutor

import pytest

import curfew as client_library
from engine import IMAGE
from harness import CURFEW, IS_SOAK, curfew, eventually, run
from image_files import entry, image_archive, tar_of
from sandboxes import Box, settings
from snapshots import data_on, fork, snapshot_of

PREPARE = """mkdir -p /w/d /w/gone; cd /w; echo one >a; ln a hard; ln -s a soft; chmod 4750 a
    mkfifo pipe; echo two >'d/ü x'; chown 1000:1000 d; touch -d 2020-02-02 a; rm /bin/yes
    rm -r /home; mkdir /home; mv /etc /etc.moved; cp -a /etc.moved /etc"""
DESCRIBE = """cd /w; stat -c '%N %a %u:%g %h %F' a hard soft pipe; stat -c '%a %u:%g' d; cat d/* a
    stat -c %Y a; ls /home /etc.moved; ls /bin | grep -cx yes || true"""


@pytest.fixture
def daemon(engine, start):
    return start(settings(engine.socket, f"""{engine.setting}
        policies.own.sandbox = {{ image = "{IMAGE}", sudo = true, env = {{ OURS = "sesame-1" }} }}
        policies.kept.sandbox = {{ image = "{IMAGE}", keep_for = "1h" }}
        policies.stops.sandbox = {{ image = "{IMAGE}", suspend = "stop" }}"""))


def test_a_snapshot_has_the_files_as_they_were_and_outlives_everything(daemon):
    box = Box(daemon, "own")
    box.out(PREPARE)
    expected = box.out(DESCRIBE)
    made = snapshot_of(box, name="ready:v1")
    assert (made["session_id"], made["policy"], made["memory"]) == (box.id, "own", False)
    box.out("echo changed >/w/a; rm /w/soft")
    daemon.call("DELETE", box.path)
    daemon.kill()
    daemon.start()
    copy = Box(daemon, None, snapshot="ready:v1")
    assert copy.out(DESCRIBE) == expected
    assert (copy.session()["policy"], copy.session()["sandbox"]["snapshot"]) == ("own", made["id"])
    assert daemon.call("GET", "/v1/snapshots?name=ready")["snapshots"] == [made.json]


def test_a_snapshot_is_of_one_instant_while_the_sandbox_runs_on(daemon):
    box = Box(daemon, "roomy")
    writer = box.spawn(
        "mkdir /n; i=0; while :; do i=$((i+1)); echo $i >/n/$i; echo $i >>/log; done")
    for _ in range(3 if IS_SOAK else 1):
        eventually(lambda: box.file("GET", "/n/9").status == 200)
        copy = Box(daemon, None, snapshot=snapshot_of(box)["id"])
        logged = [int(line) for line in copy.out("cat /log").split()]
        written = sorted(int(line) for line in copy.out("find /n -type f | xargs cat").split())
        assert logged == written[:len(logged)] and len(written) - len(logged) <= 1
    assert writer.call("GET")["state"] == "running" and box.changes() == []


def test_no_variable_of_the_session_or_its_policy_gets_into_a_snapshot(daemon, tmp_path):
    box = Box(daemon, "own", env={"KEY": "sesame-2"})
    assert box.out("echo $OURS $KEY") == "sesame-1 sesame-2\n"
    made = snapshot_of(box)
    assert "sesame" not in Box(daemon, "box", snapshot=made["id"]).out("env") + made.body.decode()
    run(CURFEW, "snapshots", "export", made["id"], tmp_path / "out.tar", "--url", daemon.url)
    assert b"sesame" not in (tmp_path / "out.tar").read_bytes()


def test_deleting_harms_nothing_that_came_from_it_and_the_last_takes_the_data(daemon, engine):
    before = data_on(engine)
    first = Box(daemon, "stops")
    first.out("head -c 3000000 /dev/urandom >/large; md5sum /large >/sum")
    parent = snapshot_of(first)
    second = Box(daemon, None, snapshot=parent["id"])
    child = snapshot_of(second)
    assert 3_000_000 <= parent["bytes"] <= child["bytes"] < 6_000_000
    assert daemon.call("DELETE", f"/v1/snapshots/{parent['id']}").status == 204
    assert daemon.call("GET", f"/v1/snapshots/{parent['id']}").status == 404
    second.call("POST", "suspend")
    assert snapshot_of(second, name="asleep") and second.state() == "suspended"
    second.out("md5sum -c /sum")
    for box in first, second:
        daemon.call("DELETE", box.path)
    daemon.call("DELETE", "/v1/snapshots/asleep")
    third = Box(daemon, None, snapshot=child["id"])
    daemon.call("DELETE", f"/v1/snapshots/{child['id']}")
    third.out("md5sum -c /sum")
    daemon.call("DELETE", third.path)
    eventually(lambda: data_on(engine) == before)


def test_a_fork_has_the_spec_and_the_env_and_then_goes_its_own_way(daemon):
    box = Box(daemon, "own", env={"KEY": "k"}, metadata={"task": "7"})
    box.out("echo base >/note")
    forks = fork(box, count=3, nonce="n")
    for number, one in enumerate(forks):
        assert one.out(f"echo {number} >>/note; echo $OURS $KEY; cat /note") == (
            f"sesame-1 k\nbase\n{number}\n")
        assert one.session()["metadata"] == {"task": "7"}
    assert box.out("cat /note") == "base\n"
    assert len({one.out("hostname") for one in [box, *forks]}) == 4
    assert daemon.call("GET", "/v1/snapshots")["snapshots"] == []
    daemon.call("DELETE", box.path)
    daemon.kill()
    daemon.start()
    assert [one.id for one in fork(box, count=3, nonce="n")] == [one.id for one in forks]
    assert box.call("POST", "fork", {}).status == 410
    assert fork(forks[0])[0].out("cat /note") == "base\n0\n"


def test_memory_is_refused_where_it_cannot_be_saved(daemon):
    box = Box(daemon)
    for route in "snapshots", "fork":
        refused = box.call("POST", route, {"memory": True})
        assert refused["code"] == "not_supported" and "runsc" in refused["detail"]


@pytest.mark.parametrize("ending", ["closed", "deadline"])
def test_keep_for_saves_the_files_and_the_processes_end_first(daemon, ending):
    box = Box(daemon, "kept")
    box.spawn("echo result >/out; while :; do cat /proc/uptime >>/beats; usleep 20000; done")
    eventually(lambda: box.file("GET", "/beats").status == 200)
    if ending == "closed":
        daemon.call("DELETE", box.path)
    else:
        box.call("POST", "deadline", {"ttl_ms": 50})
    summary = eventually(lambda: box.session().json.get("summary"))
    assert summary["reason"] == ending
    assert Box(daemon, "box", snapshot=summary["snapshot"]).out("cat /out") == "result\n"
    kept = daemon.call("GET", f"/v1/snapshots/{summary['snapshot']}")
    assert kept["session_id"] == box.id and kept["expires_at"]
    eventually(lambda: box.state() == "removed")


def test_an_export_is_read_by_skopeo_and_docker_and_imports_as_it_was(daemon, docker, tmp_path):
    box = Box(daemon, "own")
    box.out(PREPARE)
    expected = box.out(DESCRIBE)
    made = snapshot_of(box, name="moved", cwd="/w", image_env={"A": "b c"}, start=["sleep", "777"])
    archive, url = tmp_path / "moved.tar", ["--url", daemon.url]
    run(CURFEW, "snapshots", "export", "moved", archive, *url)
    described = json.loads(run("skopeo", "inspect", "--config", f"oci-archive:{archive}"))["config"]
    assert "A=b c" in described["Env"] and described["WorkingDir"] == "/w"
    docker.run("load", "-i", archive)
    assert docker.run("run", "--rm", "--net=none", "localhost/moved", "sh", "-c",
                      DESCRIBE) == expected
    docker.run("rmi", "localhost/moved")
    imported = json.loads(run(CURFEW, "snapshots", "import", archive, "back", "--policy", "own",
                              "--json", *url))
    for field in "user", "cwd", "image_env", "start":
        assert imported[field] == made[field]
    copy = Box(daemon, None, snapshot="back")
    assert copy.out(DESCRIBE) == expected and copy.out("echo $A; pwd") == "b c\n/w\n"
    assert copy.sleepers() == 1


def test_an_import_merges_layers_and_refuses_what_is_no_image(builtin, start, tmp_path):
    daemon = start(settings(builtin.socket, builtin.setting))

    def attempt(archive):
        (tmp_path / "in.tar").write_bytes(archive)
        return curfew("snapshots", "import", tmp_path / "in.tar", "in", "--policy", "box", "--url",
                      daemon.url)

    layers = [tar_of(entry("a", b"1"), entry("d/x"), entry("e/x"), entry("f/x"), entry("keep")),
              tar_of(entry("a", b"2"), entry(".wh.d"), entry("e/new"), entry("e/.wh..wh..opq"),
                     entry("f", b"a file now"))]
    assert attempt(gzip.compress(image_archive(layers, {"Cmd": ["bash"]}))).returncode == 0
    assert daemon.call("GET", "/v1/snapshots/in")["start"] == []
    archive = daemon.call("GET", "/v1/snapshots/in/archive").body
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        assert sorted(tar.getnames()) == [".", "a", "e", "e/new", "f", "keep"]
        assert tar.extractfile("a").read() == b"2"
    for archive, cause in [(b"text", "not a whole tar"), (layers[0], "lacks index.json"),
                           (image_archive(layers, damaged=True), "does not match its digest"),
                           (image_archive(layers, architecture="s390x"), 'is for "s390x"')]:
        refused = attempt(archive)
        assert refused.returncode == 2 and cause in refused.stderr
    assert daemon.call("PUT", "/v1/snapshots?policy=box", b"no archive").status == 400
    assert len(daemon.call("GET", "/v1/snapshots")["snapshots"]) == 1


def test_an_import_keeps_a_hard_link_whose_first_name_a_later_layer_takes(builtin, start, tmp_path):
    daemon = start(settings(builtin.socket, builtin.setting))
    links = [entry(name, type=tarfile.LNKTYPE, linkname=name[0]) for name in ("a1", "a2", "b1")]
    (tmp_path / "in.tar").write_bytes(image_archive([
        tar_of(entry("a", b"A"), entry("b", b"B"), *links),
        tar_of(entry(".wh.a"), entry("b", b"new"))]))
    run(CURFEW, "snapshots", "import", tmp_path / "in.tar", "in", "--policy", "box", "--url",
        daemon.url)
    archive = daemon.call("GET", "/v1/snapshots/in/archive").body
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        assert {one.name: tar.extractfile(one).read() for one in tar if not one.isdir()} == {
            "a1": b"A", "a2": b"A", "b": b"new", "b1": b"B"}


def test_an_import_takes_only_a_plain_root_that_fits_the_quota(engine, start):
    daemon = start(settings(engine.socket,
                            engine.setting + '\ntenants.default.snapshot_bytes = "1MiB"'))
    before, large = data_on(engine), tar_of(entry("zeros", bytes(3 << 20)))
    for body, cause in [(large, "snapshot_bytes"), (gzip.compress(large), "not compressed"),
                        (image_archive([tar_of(entry("a"))]), "curfew snapshots import")]:
        assert cause in daemon.call("PUT", "/v1/snapshots?policy=box", body).body.decode()
    eventually(lambda: data_on(engine) == before)


def test_an_export_writes_through_a_link(builtin, start, tmp_path):
    daemon = start(settings(builtin.socket, builtin.setting))
    (link := tmp_path / "link").symlink_to("target")
    run(CURFEW, "snapshots", "export", snapshot_of(Box(daemon))["id"], link, "--url", daemon.url)
    assert link.is_symlink() and tarfile.is_tarfile(tmp_path / "target")


def test_the_disk_limit_of_a_copy_is_its_own_however_long_the_chain(builtin, start):
    daemon = start(settings(builtin.socket, f"""{builtin.setting}
        policies.small.sandbox = {{ image = "{IMAGE}", disk = "16MiB" }}"""))
    box = Box(daemon, "small")
    for step in range(21):
        box.out(f"head -c {6 << 20 if step > 14 else 1} /dev/urandom >/{step}")
        made = snapshot_of(box)
        daemon.call("DELETE", box.path)
        box = Box(daemon, None, snapshot=made["id"])
    assert box.sh("head -c 30000000 /dev/urandom >/more")["exit_code"] != 0


@pytest.mark.parametrize("kind, length", [("builtin", 40), ("docker", 52)])
def test_a_chain_that_is_longer_than_the_engine_has_layers_keeps_every_change(request, start, kind,
                                                                              length):
    engine = request.getfixturevalue(kind)
    daemon = start(settings(engine.socket, engine.setting))
    before, box = data_on(engine), Box(daemon)
    for step in range(length):
        box.out(f"echo {step} >>/log; rm -f /last-*; touch /last-{step}")
        made = snapshot_of(box)
        daemon.call("DELETE", box.path)
        box = Box(daemon, None, snapshot=made["id"])
        daemon.call("DELETE", f"/v1/snapshots/{made['id']}")
    assert box.out("cat /log; ls /last-*").split() == [*map(str, range(length)), f"/last-{step}"]
    daemon.call("DELETE", box.path)
    eventually(lambda: data_on(engine) == before)


def test_a_create_goes_to_the_snapshots_engine_and_says_if_that_is_down(make_builtin, start):
    one, two = make_builtin(), make_builtin()
    daemon = start(f"""policies.box.sandbox.image = "{IMAGE}"
        engines.one = {{ type = "builtin", url = "unix://{one.socket}", max_sandboxes = 9 }}
        engines.two = {{ type = "builtin", url = "unix://{two.socket}", max_sandboxes = 9 }}""")
    made = snapshot_of(Box(daemon))
    assert {Box(daemon, None, snapshot=made["id"]).session()["sandbox"]["engine"]
            for _ in range(3)} == {made["engine"]}
    {"one": one, "two": two}[made["engine"]].stop()
    refused = daemon.call("POST", "/v1/sessions", {"agent_id": "a", "snapshot": made["id"]})
    assert refused.status == 502
    assert f'engine "{made["engine"]}", which is down' in refused["detail"]


def test_attributes_survive_a_snapshot_and_its_export(base_engine, start, tmp_path):
    daemon = start(settings(base_engine.socket, base_engine.setting +
                            '\npolicies.base.sandbox.image = "curfew/base"'))
    box = Box(daemon, "base")
    box.out("""touch f; python3 -c 'import os; os.setxattr("f", "user.k", b"v")'""")
    snapshot_of(box, name="first")
    moved = subprocess.run(
        f"{CURFEW} snapshots export first --url {daemon.url} | "
        f"{CURFEW} snapshots import - second --policy base --url {daemon.url}", shell=True)
    assert moved.returncode == 0
    for name in "first", "second":
        assert Box(daemon, None, snapshot=name).out(
            """python3 -c 'import os; print(os.getxattr("f", "user.k"))'; sudo id -u; id -un"""
        ) == "b'v'\n0\nuser\n"


def test_docker_refuses_a_snapshot_that_would_lack_files(one_engine, start):
    one_engine.run("import", "--change", "VOLUME /data", "-", "localhost/with-volume",
                   input=subprocess.check_output(["tar", "-cC", one_engine.home / "image", "."]))
    daemon = start(settings(one_engine.socket, f"""
        policies.volume.sandbox.image = "localhost/with-volume"
        policies.kept.sandbox = {{ image = "localhost/with-volume", keep_for = "1h" }}
        policies.gvisor.sandbox = {{ image = "{IMAGE}", runtime = "gvisor" }}"""))
    refused = daemon.call("POST", "/v1/sessions", {"agent_id": "a", "policy": "kept"})
    assert "VOLUME" in refused["detail"]
    refused = Box(daemon, "volume").call("POST", "snapshots", {})
    assert refused.status == 501 and "VOLUME" in refused["detail"]
    box = Box(daemon, "gvisor")
    box.out("echo kept >/tmp/note")
    assert fork(box)[0].out("cat /tmp/note") == "kept\n"
    assert "runsc" in box.call("POST", "fork", {"memory": True})["detail"]


def test_the_commands_and_the_python_client(builtin, start):
    daemon = start(settings(builtin.socket, builtin.setting))

    def command(*words):
        return run(CURFEW, *words, "--url", daemon.url).split()

    [first] = command("sessions", "create", "--policy", "box", "--env", "A=1", "--metadata", "k=v")
    [made] = command("snapshots", "create", first[:8], "--name", "ready", "--ttl", "1h")
    assert {made, "ready"} < set(command("snapshots", "list"))
    assert len(command("sessions", "fork", first, "--count", "2")) == 2
    client = client_library.Client(daemon.url)
    with client.session("a", snapshot="ready") as session, ThreadPoolExecutor() as pool:
        session.write_file("/note", "hello")
        forks = session.fork(3)
        assert list(pool.map(lambda one: one.read_file("/note"), forks)) == [b"hello"] * 3
        assert [one.close().reason for one in forks] == ["closed"] * 3
        again = session.snapshot("ready", ttl=60)
    assert client.snapshot("ready") == again and client.snapshot(made).name is None
    client.export_snapshot("ready", archive := io.BytesIO())
    imported = client.import_snapshot(archive.getvalue(), policy="box", image_env={"B": "2"})
    with client.session("a", snapshot=imported.id) as session:
        assert session.exec(["sh", "-c", "cat /note; echo $B"]).stdout == "hello2\n"
    client.delete_snapshot(imported.id)
    removal = subprocess.run([CURFEW, "snapshots", "remove", "absent", made, "ready", "--url",
                              daemon.url], capture_output=True, text=True)
    assert removal.returncode == 1 and "absent: " in removal.stderr
    assert client.snapshots() == []
