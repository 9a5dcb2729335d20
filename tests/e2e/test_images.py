"""Images, from archives and from a real registry."""

import ctypes
import gzip
import io
import json
import os
import pty
import random
import socket
import subprocess
import tarfile
from contextlib import suppress
from urllib.request import Request, urlopen

import pytest

import curfew as client_library
from engine import IMAGE, make_root
from harness import CURFEW, curfew, eventually, run
from image_files import ARCHITECTURE, entry, image_archive, tar_of
from ports import reserve_port
from sandboxes import Box

pytest_plugins = ["python_clients"]

DIRECTORY = {"type": tarfile.DIRTYPE, "mode": 0o755}


def link(name, target, kind=tarfile.SYMTYPE):
    return entry(name, type=kind, linkname=target)


def settings(engine, image="mine", more=""):
    return f"""sandbox.engine = "unix://{engine.socket}"
        {engine.setting}
        policies.box.sandbox = {{ image = "{image}"{more} }}"""


def names(daemon):
    return {one["name"] for one in daemon.call("GET", "/v1/images")["images"]}


@pytest.fixture(scope="module")
def busybox(tmp_path_factory):
    return make_root(tmp_path_factory.mktemp("image") / "root")[0]


@pytest.fixture
def own(make_builtin, start):
    """An engine, and its daemon."""
    engine = make_builtin(size="300MiB")
    return engine, start(settings(engine))


@pytest.fixture
def registry(tmp_path):
    """For the user "ci" with the password "a: secret". Gives its address."""
    port = reserve_port()
    crypt = ctypes.CDLL("libcrypt.so.1").crypt
    crypt.restype = ctypes.c_char_p
    (tmp_path / "users").write_bytes(b"ci:" + crypt(b"a: secret", b"$2b$04$" + b"." * 22))
    (tmp_path / "registry.yml").write_text(json.dumps({
        "version": 0.1, "http": {"addr": f"127.0.0.1:{port}"},
        "storage": {"filesystem": {"rootdirectory": str(tmp_path / "registry")}},
        "auth": {"htpasswd": {"realm": "test", "path": str(tmp_path / "users")}}}))

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(["docker-registry", "serve", tmp_path / "registry.yml"],
                          stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            eventually(listens)
            yield f"127.0.0.1:{port}"
        finally:
            server.kill()


def push(tmp_path, name, archive, *flags):
    (tmp_path / "pushed.tar").write_bytes(archive)
    run("skopeo", "copy", "--dest-tls-verify=false", "--dest-creds=ci:a: secret", *flags,
        f"oci-archive:{tmp_path}/pushed.tar", f"docker://{name}")


def test_an_images_layers_and_settings_are_honoured(own, busybox):
    engine, daemon = own
    capability = bytes.fromhex("01000002" "00040000" + "00" * 12).decode()
    first = tar_of(
        entry("gone"), entry("tree/a/old"), entry("tree/old"), entry("whole/dir/file"),
        entry("was-file"), entry("was-dir/file"), entry("usr/lib", **DIRECTORY),
        link("lib", "usr/lib"), entry("dev/disk", type=tarfile.BLKTYPE, devmajor=7),
        entry("hidden", type=tarfile.CHRTYPE))
    second = tar_of(
        entry(".wh.gone"), entry("tree/a/new"), entry("tree/.wh..wh..opq"), entry("whole/.wh.dir"),
        entry("was-file", **DIRECTORY), entry("was-dir", b"now a file"), entry("lib/through"),
        entry("./café", b"x", uid=70000, gid=7, mode=0o4750, mtime=86400, pax_headers={
            "SCHILY.xattr.user.note": "hello", "SCHILY.xattr.trusted.overlay.redirect": "/etc",
            "SCHILY.xattr.security.capability": capability}),
        link("same", "café", tarfile.LNKTYPE), entry("srv/app", uid=1000, **DIRECTORY))
    archive = image_archive([busybox, first, second], {
        "User": "user:7", "WorkingDir": "/srv/app", "Env": ["A=b=c", "PATH=/bin", "HOME=/srv"]})
    assert daemon.call("PUT", "/v1/images?name=mine", archive).status == 204
    box = Box(daemon)
    assert box.out("id -u; id -g; pwd; echo $A $PATH $HOME; touch x") == (
        "1000\n7\n/srv/app\nb=c /bin /srv\n")
    assert box.out("cd /; find tree whole was-* usr/lib -type f | sort; ! ls gone hidden").split(
        ) == ["tree/a/new", "usr/lib/through", "was-dir"]
    assert box.out("stat -c '%u %g %a %h %Y' /same; stat -c %u /tree/a") == (
        "70000 7 4750 2 86400\n0\n")
    [stored] = engine.pool.glob("images/*/root/same")
    assert {name: os.getxattr(stored, name) for name in os.listxattr(stored)} == {
        "user.note": b"hello", "security.capability": capability.encode()}


def test_each_kind_of_archive_is_told_by_its_content(own, docker, busybox, tmp_path):
    _, daemon = own
    docker.run("save", "-o", tmp_path / "docker.tar", IMAGE)
    (tmp_path / "oci.tar.gz").write_bytes(gzip.compress(image_archive([busybox]), 1))
    run("gzip", "--keep", tmp_path / "docker.tar")
    (tmp_path / "root.tar").write_bytes(busybox)
    run("tar", "-rf", tmp_path / "root.tar", "-C", tmp_path, "--transform=s/.*/manifest.json/",
        "curfew.toml")
    for name in "docker.tar", "docker.tar.gz", "oci.tar.gz", "root.tar":
        assert run(CURFEW, "images", "import", tmp_path / name, "mine:latest", "--url",
                   daemon.url) == "mine:latest is ready on default\n"
        assert Box(daemon).out("echo works") == "works\n"
    subprocess.run([CURFEW, "images", "import", "-", "docker.io/library/piped", "--url",
                    daemon.url], input=busybox, check=True)
    assert {"mine", "piped"} < names(daemon)


def test_a_bad_image_is_refused_with_its_cause_and_leaves_nothing(own, busybox, tmp_path):
    engine, daemon = own
    outside = tmp_path / "outside"
    outside.mkdir()
    (outside / "secret").write_text("secret")
    up = "../" * 12 + str(outside)[1:]
    assert daemon.call("PUT", "/v1/images?name=mine", busybox).status == 204
    before = engine.entries("images")
    escapes = [[entry(f"{up}/new")], [link("a", str(outside)), entry("a/new")],
               [link("a", up), entry("a/new")], [link("a", "/not/there"), entry("a/new")],
               [link("h", f"{up}/secret", tarfile.LNKTYPE)], [entry(".wh...")], [entry("a/.wh.")],
               [link("a", str(outside)), link("h", "a/secret", tarfile.LNKTYPE)],
               [link("a", str(outside)), entry("a/.wh.secret")], [link("a", "a"), entry("a/b")],
               [link("a", str(outside)), entry("a/.wh..wh..opq")],
               [entry("d/e/f"), link("d", str(outside)), entry("d/e/g")]]
    for archive, status, cause in [
            *((image_archive([tar_of(*layer)]), 400, "outside the image") for layer in escapes),
            (tar_of(*escapes[0]), 400, "outside the image"),
            (tar_of(link("h", "none", tarfile.LNKTYPE)), 400, "hard link to no file"),
            (tar_of(entry("a", uid=2**31)), 400, "has an owner"),
            (image_archive([busybox], damaged=True), 400, "digest did not match"),
            (image_archive([busybox], architecture="s390x"), 400, "architecture linux/s390x"),
            (busybox[:len(busybox) // 2], 400, "runcated"), (b"<html>", 400, "not a whole tar"),
            (bytes(10240), 400, "is empty"),
            (gzip.compress(tar_of(entry("large", bytes(310 << 20))), 1), 507, "pool is full"),
            (tar_of(entry("large", bytes(310 << 20))), 507, "pool is full")]:
        refused = daemon.call("PUT", "/v1/images?name=mine", archive)
        assert refused.status == status and cause.lower() in refused["detail"].lower(), refused.body
        assert engine.entries("images") == before
    assert [(one.name, one.read_text(), one.stat().st_nlink) for one in outside.iterdir()] == [
        ("secret", "secret", 1)]
    assert Box(daemon).out("dd if=/dev/zero of=/large bs=1M count=100; echo room") == "room\n"
    for name in "--flag", "dir:/etc", "../x", "A", "a" * 250:
        assert daemon.call("POST", "/v1/images/pull", {"name": name})["field"] == "name"


def test_an_upload_that_breaks_off_makes_no_image(own):
    engine, daemon = own
    before = engine.entries("images")
    whole = tar_of(*(entry(str(number), bytes(1 << 20)) for number in range(3)))
    with socket.create_connection(("127.0.0.1", daemon.port)) as client:
        client.sendall(b"PUT /v1/images?name=mine HTTP/1.1\r\nHost: localhost\r\n"
                       b"Content-Length: %d\r\n\r\n" % len(whole) + whole[:2 * (512 + (1 << 20))])
        eventually(lambda: "mine" in names(daemon))
    eventually(lambda: "mine" not in names(daemon) and engine.entries("images") == before)


def test_a_removed_image_lasts_as_long_as_its_sandboxes(make_builtin, start, busybox, connect):
    engine = make_builtin()
    daemon = start(settings(engine, more=', suspend = "stop"'))
    before = engine.entries("images")
    with connect(daemon.url) as client:
        client.import_image("mine", io.BytesIO(busybox))
        [image] = [one for one in client.images() if one.name == "mine"]
        assert (image.state, image.engine) == ("ready", "default") and image.bytes > 1 << 20
        box = Box(daemon)
        box.call("POST", "suspend")
        client.remove_image("mine")
        with pytest.raises(client_library.NotFound):
            client.remove_image("mine")
        with pytest.raises(client_library.SandboxFailed, match="curfew images pull"):
            client.session("a", policy="box").close()
    engine.stop()
    engine.serve()
    assert box.out("echo on") == "on\n"
    daemon.call("DELETE", box.path)
    eventually(lambda: engine.entries("images") == before)


def test_a_list_comes_in_pages_and_a_command_is_for_all_engines(builtin, docker, start):
    daemon = start(f"""engines.a = {{ type = "builtin", url = "unix://{builtin.socket}" }}
                       engines.b.url = "unix://{docker.socket}" """)
    assert daemon.call("GET", "/v1/images")["field"] == "engine"
    assert daemon.call("GET", "/v1/images?engine=c").status == 404
    first = daemon.call("GET", "/v1/images?engine=a&limit=2")
    cursor = first["next_cursor"].replace(" ", "+")
    rest = daemon.call("GET", f"/v1/images?engine=a&cursor={cursor}")
    assert len(first["images"]) == 2 and len(rest["images"]) == 1 and not rest["next_cursor"]
    listed = run(CURFEW, "images", "list", "--json", "--url", daemon.url).splitlines()
    assert {(IMAGE, "a"), (f"{IMAGE}:latest", "b")} < {
        (one["name"], one["engine"]) for one in map(json.loads, listed)}
    refused = daemon.call("PUT", "/v1/images?engine=b&name=x", b"any")
    assert refused.status == 501 and "docker load" in refused["detail"]
    assert curfew("images", "remove", "none", "--url", daemon.url).returncode == 1


@pytest.mark.parametrize("words", [["images", "--engine", "a", "remove", "x"],
                                   ["engines", "--url", "127.0.0.1:1", "drain", "a"]])
def test_an_option_before_its_subcommand_is_refused_and_not_ignored(words):
    refused = curfew(*words)
    assert refused.returncode == 2 and f"{words[1]}: must follow {words[3]}" in refused.stderr


def test_a_pool_that_is_too_small_for_the_base_image_says_so_at_once(make_builtin, start):
    refused = start(settings(make_builtin(size="1GiB"))).call("POST", "/v1/images/pull",
                                                              {"name": "curfew/base"})
    assert refused["code"] == "sandbox_full" and "--size" in refused["detail"]


@pytest.mark.parametrize("kind", ["builtin", "docker", "podman"])
def test_a_pull_shows_the_credentials_that_it_is_given(request, start, registry, busybox, tmp_path,
                                                       kind):
    engine, name = request.getfixturevalue(kind), f"{registry}/team/tools:1"
    push(tmp_path, name, image_archive([busybox], {"Env": ["FROM=registry"]}))
    daemon = start(settings(engine, name))
    pull = ["images", "pull", name, "--url", daemon.url]
    for refused in curfew(*pull), curfew(*pull, "--username", "ci", input="wrong\n"):
        assert refused.returncode == 1 and "auth" in refused.stderr.lower()
    assert curfew(*pull, "--username", "ci", input="a: secret\r\n").returncode == 0
    box = Box(daemon)
    assert box.out("echo $FROM") == "registry\n" and "secret" not in daemon.stderr.read_text()
    daemon.call("DELETE", box.path)
    eventually(lambda: not daemon.cleanups())
    run(CURFEW, "images", "remove", name, "--url", daemon.url)
    assert name not in names(daemon)


def test_a_policy_pulls_with_the_engines_login(make_builtin, start, registry, busybox, tmp_path,
                                               monkeypatch):
    monkeypatch.setenv("REGISTRY_AUTH_FILE", str(tmp_path / "auth.json"))
    run("skopeo", "login", "--tls-verify=false", "-u", "ci", "-p", "a: secret", registry)
    engine, name = make_builtin(), f"{registry}/tools"
    daemon = start(settings(engine, name, ', pull = "missing"') + f"""
        policies.fresh.sandbox = {{ image = "{name}", pull = "always" }}""")
    push(tmp_path, name, image_archive([busybox], {"Env": ["V=1"]}), "--format=v2s2")
    assert Box(daemon).out("echo $V") == "1\n"
    before = engine.entries("images")
    assert Box(daemon, "fresh").out("echo $V") == "1\n" and engine.entries("images") == before

    # An index, in which this machine's image is the second.
    manifests = []
    for architecture in "s390x", ARCHITECTURE:
        push(tmp_path, f"{name}:{architecture}", image_archive([busybox], {"Env": ["V=2"]},
                                                               architecture),
             "--dest-compress-format=zstd", f"--digestfile={tmp_path}/digest")
        raw = run("skopeo", "inspect", "--tls-verify=false", "--raw",
                  f"docker://{name}:{architecture}")
        manifests.append({"mediaType": "application/vnd.oci.image.manifest.v1+json",
                          "digest": (tmp_path / "digest").read_text(), "size": len(raw),
                          "platform": {"os": "linux", "architecture": architecture}})
    for tag, listed in ("latest", manifests), ("foreign", manifests[:1]):
        urlopen(Request(f"http://{registry}/v2/tools/manifests/{tag}", method="PUT", headers={
            "Content-Type": "application/vnd.oci.image.index.v1+json",
            "Authorization": "Basic Y2k6YTogc2VjcmV0"},
            data=json.dumps({"schemaVersion": 2, "manifests": listed}).encode()))
    assert (Box(daemon).out("echo $V"), Box(daemon, "fresh").out("echo $V")) == ("1\n", "2\n")

    push(tmp_path, f"{name}:damaged", image_archive([tar_of(entry("a", random.randbytes(9999)))]))
    [blob] = [one for one in tmp_path.glob("registry/**/data") if 9999 < one.stat().st_size < 20000]
    blob.write_bytes(blob.read_bytes()[:-1] + b"!")
    before = engine.entries("images")
    for tag, cause in (("foreign", "linux/s390x"), ("s390x", "linux/s390x"),
                       ("damaged", "digest did not match"), ("none", "manifest unknown")):
        refused = daemon.call("POST", "/v1/images/pull", {"name": f"{name}:{tag}"})
        assert cause in refused["detail"].lower() and engine.entries("images") == before


def test_a_terminal_shows_the_progress(own, tmp_path):
    _, daemon = own
    (tmp_path / "many.tar").write_bytes(tar_of(*(entry(str(number)) for number in range(30_000))))
    ours, theirs = pty.openpty()
    with subprocess.Popen([CURFEW, "images", "import", tmp_path / "many.tar", "mine", "--url",
                           daemon.url], stderr=theirs) as importing:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while True:
                shown += os.read(ours, 1000)
    assert importing.returncode == 0 and b"\r[#" in shown and b"%  unpacking mine" in shown
