"""Keys that never enter a sandbox, and the usual tools through the gateway. All in the lab."""

import base64
import io
import json
import shutil
import zipfile
from urllib.parse import quote

import pytest

import curfew as client_library
from harness import CURFEW, curfew, eventually, run
from image_files import entry, tar_of
from network_lab import inside
from sandboxes import Box
from snapshots import fork, snapshot_of

VALUE = 'sk-live/"0123456789+abcdef'
API = "https://api.example.com"
CURL = 'curl -sS -H "Authorization: $KEY" '


def put(daemon, name="key", value=VALUE, hosts=("api.example.com",), **fields):
    answer = daemon.call("PUT", f"/v1/secrets/{name}", {"value": value, "hosts": hosts, **fields})
    assert answer.status == 204, answer.body


@pytest.fixture
def box(base_engine, sites):
    put(sites.start(base_engine, ["*"], image="curfew/base", more='log.level = "debug"'))
    made = sites.box(secrets={"KEY": "key"})
    made.placeholder = made.out("printf %s $KEY")
    yield made
    sites.daemon.call("DELETE", made.path)


def publish_packages(files):
    with zipfile.ZipFile(wheel := io.BytesIO(), "w") as archive:
        for name, text in {"tide.py": "print('pip')", "tide-1.dist-info/RECORD": "",
                           "tide-1.dist-info/METADATA": "Name: tide\nVersion: 1",
                           "tide-1.dist-info/WHEEL": "Wheel-Version: 1.0"}.items():
            archive.writestr(name, text)
    described = {"name": "tide", "version": "1.0.0"}
    control = "Package: tide\nVersion: 1\nArchitecture: all\nMaintainer: lab\nDescription: lab\n"
    for name, content in {
            "simple/tide/tide-1-py3-none-any.whl": wheel.getvalue(),
            "npm/tide.tgz": tar_of(entry("package/package.json", json.dumps(described).encode()),
                                   entry("package/index.js", b"console.log('npm')")),
            "npm/tide": json.dumps({"name": "tide", "versions": {"1.0.0": {**described, "dist": {
                "tarball": "https://pkg.example.com/npm/tide.tgz"}}}}).encode(),
            "deb/DEBIAN/control": control.encode(), "deb/usr/share/tide": b"apt\n"}.items():
        (files / name).parent.mkdir(parents=True, exist_ok=True)
        (files / name).write_bytes(content)
    run("sh", "-ec", """dpkg-deb -b deb tide.deb; (cat deb/DEBIAN/control
        echo Filename: tide.deb; echo Size: $(stat -c %s tide.deb)
        echo SHA256: $(sha256sum <tide.deb | cut -c-64)) >Packages
        git init -q work; cd work; echo git >note; git add note
        git -c user.name=lab -c user.email=lab@example.com commit -qm note
        git clone -q --bare . ../repo; git -C ../repo update-server-info""", cwd=files)


TOOLS = """set -e; site=https://pkg.example.com
    pip install -q --disable-pip-version-check -i $site/simple tide; python3 -m tide
    npm install --silent --no-audit --no-update-notifier --registry $site/npm tide
    node -e 'require("tide")'
    echo "deb [trusted=yes] $site/ ./" | sudo tee /etc/apt/sources.list >/dev/null
    (sudo apt-get update && sudo apt-get install tide) >&2; cat /usr/share/tide
    git clone -q https://x:$KEY@pkg.example.com/repo; cat repo/note
    sudo curl -sS $site/hello
    sudo python3 -c "import urllib.request as r; print(r.urlopen('$site/hello').read().decode())"
    """
FETCH = """sudo node -e "fetch('https://pkg.example.com/hello')
    .then(r => r.text()).then(console.log)"
    """


@pytest.mark.parametrize("has_secret", [False, True])
def test_the_usual_tools_work(base_engine, sites, has_secret):
    publish_packages(sites.files)
    sites.require_for_git("x:token")
    put(sites.start(base_engine, ["pkg.example.com"], image="curfew/base",
                    sandbox="cpus = 2"), value="token", hosts=["pkg.example.com"])
    if has_secret:
        box = sites.box(secrets={"KEY": "key"})
    else:
        # The lab's authority is not among the system's, as a real site's would be.
        box = sites.box(env={"KEY": "token", "PIP_CERT": "/lab.pem",
                             "NODE_EXTRA_CA_CERTS": "/lab.pem"})
        box.file("PUT", "/lab.pem", sites.root.read_bytes(), user="0")
        box.out("""cat /lab.pem >>/etc/ssl/certs/ca-certificates.crt
            echo 'Defaults env_keep += NODE_EXTRA_CA_CERTS' >/etc/sudoers.d/lab""", user="0")
    assert box.out(TOOLS + FETCH).split() == ["pip", "npm", "apt", "git", *["hello"] * 3]
    sites.daemon.call("DELETE", box.path)


def test_the_usual_tools_work_through_the_variables(base_engine, one_engine, sites):
    publish_packages(sites.files)
    sites.require_for_git("x:token")
    daemon = sites.start(base_engine, [], image="curfew/base")
    name = snapshot_of(Box(daemon, "net"), name="tools")["name"]
    run(CURFEW, "snapshots", "export", name, archive := sites.files / "t.tar", "--url", daemon.url)
    daemon.kill()
    shutil.rmtree(daemon.data)
    one_engine.run("load", "-i", archive)
    archive.unlink()
    put(sites.start(one_engine, ["pkg.example.com"], image="localhost/tools",
                    sandbox="cpus = 2\nsudo = true"), value="token", hosts=["pkg.example.com"])
    box = sites.box(secrets={"KEY": "key"})
    assert box.out(TOOLS).split() == ["pip", "npm", "apt", "git", "hello", "hello"]
    assert "403" in box.sh("curl -sS https://evil.test")["stderr"]


def test_http2_passes_through_a_tunnel(base_engine, sites):
    with inside(sites.lab.world):
        sites.lab.spawn("node", "-e", f"""const read = require("fs").readFileSync
            require("http2").createSecureServer(
              {{key: read("{sites.key}"), cert: read("{sites.root}")}},
              (request, response) => response.end(request.httpVersion)).listen(8443)""")
    sites.start(base_engine, ["*:*"], image="curfew/base")
    box = sites.box()
    eventually(lambda: box.sh("curl -sk https://pkg.example.com:8443")["stdout"] == "2.0")


def test_the_value_reaches_its_host_and_no_echo_of_it_comes_back(box, sites):
    for route in "echo", "trickle", "gzip":
        assert json.loads(box.out(CURL + f"{API}/{route}")) == {"key": box.placeholder}
    assert f"X-Echo: {box.placeholder}" in box.out(CURL + f"-i {API}/echo")
    assert "compressed in a way" in box.out(CURL + f"{API}/br")
    assert sites.keys_seen() == [("api.example.com", VALUE)] * 5
    echoed = json.loads(box.out(f"curl -sS -u me:$KEY {API}/trickle"))["key"]
    assert base64.b64decode(echoed[6:] + "==").decode() == "me:" + box.placeholder
    assert base64.b64decode(sites.keys_seen()[-1][1][6:]).decode() == "me:" + VALUE
    (sites.files / "stored").write_text(f"{VALUE} {quote(VALUE, safe='')}")
    assert box.out(f"curl -sS {API}/stored").split() == [box.placeholder] * 2


def test_streams_uploads_and_websockets_work_for_a_secrets_host(box, sites):
    events = box.spawn(CURL + f"-N {API}/events")
    events.read_until(b"first\n\n")
    sites.go_on.set()
    events.read_until(b"second\n\n")
    before = len(sites.connections)
    assert box.out(f"""head -c 3000000 /dev/zero >body; curl -sS --data-binary @body {API} \
        --next -I -o /dev/null {API}/hello --next {API}/hello""") == "3000000hello\n"
    assert len(sites.connections) == before + 1
    box.file("PUT", "/tmp/client.py", rb"""import os, socket, ssl
raw = socket.create_connection(("api.example.com", 443))
stream = ssl.create_default_context().wrap_socket(raw, server_hostname="api.example.com")
stream.sendall(b"GET /socket HTTP/1.1\r\nHost: api.example.com\r\nConnection: Upgrade\r\n"
               b"Upgrade: websocket\r\nAuthorization: %s\r\n\r\n" % os.environb[b"KEY"])
head, rest = stream.makefile("rb").read().split(b"\r\n\r\n", 1)
assert head.startswith(b"HTTP/1.1 101")
while rest:
    print(rest[2:2 + rest[1]].decode(), end="")
    rest = rest[2 + rest[1]:]""")
    assert json.loads(box.out("python3 /tmp/client.py")) == {"key": box.placeholder}
    assert sites.keys_seen()[-1][1] == VALUE


def test_an_answer_that_comes_early_loses_nothing_of_the_request(box, sites):
    assert box.out(f"""python3 -c 'import urllib.request as r
print(r.urlopen(r.Request("{API}", bytes(range(256)) * 40_000, method="PUT")).read())'
        """) == "b'early'\n"
    assert hash(eventually(lambda: sites.received)) == hash(bytes(range(256)) * 40_000)
    assert "may have 16 placeholders" in box.out(CURL + API, env={"KEY": box.placeholder * 17})


def test_nothing_carries_the_value_anywhere_else(box, sites):
    put(sites.daemon, "wide", hosts=["*.example.com"])
    other = sites.box(secrets={"KEY": "wide"})
    assert "must have that as its Host" in box.out(CURL + f"-H 'Host: other.example.com' {API}")
    assert "must be a path" in box.out(CURL + f"--request-target http://other.example.com/ {API}")
    assert "certificate is not trusted" in other.out(CURL + "https://forged.example.com/echo")
    assert not sites.requests
    box.out(CURL + f"-k --location-trusted {API}/away")
    assert sites.keys_seen() == [("api.example.com", VALUE), ("other.example.com", box.placeholder)]
    sites.requests.clear()
    box.out(CURL + "http://api.example.com/echo")
    box.out(CURL + "-x 127.0.0.1:7408 http://api.example.com/echo")
    other.out(CURL + f"{API}/echo?{box.placeholder}", env={"KEY": box.placeholder})
    assert sites.keys_seen() == [("api.example.com", box.placeholder)] * 3
    assert "O=lab" in box.out("curl -kv https://other.example.com/hello 2>&1").replace(" = ", "=")


@pytest.mark.parametrize("how", ["deleted", "expired", "moved"])
def test_a_secret_that_is_taken_away_ends_its_connections(box, sites, how):
    events = box.spawn(CURL + f"-N {API}/events")
    events.read_until(b"first\n\n")
    if how == "deleted":
        assert sites.daemon.call("DELETE", "/v1/secrets/key").status == 204
    elif how == "expired":
        put(sites.daemon, ttl_ms=300)
    else:
        put(sites.daemon, hosts=["pkg.example.com"])
    assert events.wait()["exit_code"] != 0
    box.out(CURL + f"-k {API}/echo")
    assert sites.keys_seen()[-1][1] == box.placeholder


def test_a_new_value_a_fork_and_a_crash_need_no_new_placeholder(box, sites):
    put(sites.daemon, value="rotated-value")
    sites.daemon.kill()
    sites.daemon.start()
    for one in box, *fork(box):
        one.out(CURL + f"{API}/echo", env={"KEY": box.placeholder})
    assert sites.keys_seen() == [("api.example.com", "rotated-value")] * 2
    assert box.out("grep -c \"Curfew's\" /etc/ssl/certs/ca-certificates.crt") == "1\n"


def test_the_value_is_in_no_answer_and_no_file(box, sites):
    box.out(CURL + f"{API}/echo >/tmp/echo")
    daemon = sites.daemon
    listed = daemon.call("GET", "/v1/secrets")
    assert [(one["name"], one["hosts"]) for one in listed["secrets"]] == [
        ("key", ["api.example.com"])]
    assert box.session()["sandbox"]["secrets"] == {"KEY": "key"}
    seen = [listed.body, box.session().body, json.dumps(daemon.events()).encode(),
            box.out("env; cat /tmp/echo; sudo cat /proc/[0-9]*/environ || true").encode()]
    assert daemon.stop() == 0
    files = [one for one in daemon.data.rglob("*") if one.is_file()] + [daemon.stderr]
    assert not any(b"0123456789+" in one for one in seen + [one.read_bytes() for one in files])
    daemon.start()
    assert daemon.call("GET", "/v1/secrets").json == listed.json


def test_a_start_command_finds_the_authority_and_the_placeholder(box, sites):
    made = snapshot_of(sites.box(), start=["sh", "-c", CURL + f"{API}/echo"])
    sites.box(snapshot=made["id"], secrets={"KEY": "key"})
    assert eventually(sites.keys_seen) == [("api.example.com", VALUE)]


def test_the_commands_and_the_python_client(builtin, sites):
    daemon = sites.start(builtin, ["*"])
    url = "--url", daemon.url
    run(CURFEW, "secrets", "set", "key", "--host", "a.test", "--ttl", "1h", *url, input="value\r\n")
    assert "a.test" in run(CURFEW, "secrets", *url)
    made = run(CURFEW, "sessions", "create", "--policy", "net", "--secret", "KEY=key", *url).strip()
    shown = run(CURFEW, "exec", made, *url, "--", "sh", "-c", "echo $KEY")
    assert shown.startswith("curfew_secret_")
    run(CURFEW, "secrets", "remove", "key", *url)
    assert "no secret" in curfew("secrets", "remove", "key", *url).stderr
    client = client_library.Client(daemon.url)
    client.put_secret("other", "value", hosts=["b.test"])
    assert [one.name for one in client.secrets()] == ["other"]
    with client.session("a", policy="net", secrets={"K": "other"}, egress={"allow": []}) as session:
        assert session.info().sandbox.egress == client_library.EgressRules((), ())
        session.set_egress(deny=["a.test"])
        assert session.exec(["wget", "-qO-", "http://b.test/hello"]).stdout == "hello\n"
    client.delete_secret("other")
    assert client.secrets() == []
