"""What a sandbox can reach. Every address here is in the lab, which has no route out."""

import json
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import curfew, eventually
from network_lab import LINK_LOCAL, OTHER, OWN, PRIVATE, PUBLIC, PUBLIC_V6
from sandboxes import Box, bytes_in
from sites import Echo
from snapshots import fork

GATEWAY = "127.0.0.1 7408"


def get(box, url):
    result = box.sh(f"wget -qO- {url} 2>&1")
    return result["stdout"]


def send(box, data, to=GATEWAY):
    """As a program that has taken the guest's place could. Returns all that comes back."""
    box.file("PUT", "/tmp/request", data)
    box.sh(f"nc {to} </tmp/request >/tmp/answer")
    return box.file("GET", "/tmp/answer").body


def verdict(box, authority):
    return send(box, b"CONNECT %s HTTP/1.1\r\n\r\n" % authority.encode()).split(b"\r")[0].decode()


def hello_for(name):
    incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
    with pytest.raises(ssl.SSLWantReadError):
        ssl.create_default_context().wrap_bio(incoming, outgoing, False, name).do_handshake()
    return outgoing.read()


def hold_tunnel(box, sites, host):
    before = len(sites.connections)
    process = box.spawn(f"nc {host} 22", stdin=True)
    process.read_until(b"hello\n")
    assert len(sites.connections) == before + 1
    return process


def test_only_what_is_allowed_is_reached_and_no_other_name_is_looked_up(engine, sites):
    sites.start(engine, ["*.example.com"], rules='deny = ["upload.example.com"]')
    box = sites.box()
    assert get(box, "http://pkg.example.com/hello") == "hello\n"
    assert box.out("wget -qO- http://PKG.Example.com./hello", user="user") == "hello\n"
    for host in "example.com", "badexample.com", "data.evil.test", "pkg.example.com:81", PUBLIC:
        assert "is not allowed by the policy's egress rules" in get(box, f"http://{host}/")
    assert "is denied by the policy's" in get(box, "http://upload.example.com/")
    box.sh(f"nslookup secret.evil.test {PUBLIC}; nslookup secret.evil.test")
    assert set(sites.names.asked) == {"pkg.example.com"} and len(sites.connections) == 2


@pytest.mark.parametrize("kind", ["builtin", "one_engine"])
def test_the_gateway_comes_back_by_itself_after_a_restart_and_a_sleep(request, kind):
    engine, sites = request.getfixturevalue(kind), request.getfixturevalue("sites")
    daemon = sites.start(engine, ["*"], sandbox='suspend = "stop"')
    box = sites.box()
    box.call("POST", "suspend")
    box.spawn("while :; do wget -qO- http://pkg.example.com/hello; sleep 0.05; done")
    eventually(lambda: sites.requests)
    daemon.kill()
    seen = len(sites.requests)
    daemon.start()
    eventually(lambda: len(sites.requests) > seen + 3)


def test_gvisor_has_the_variables_and_a_warm_container_has_the_gateway(builtin, sites):
    sites.start(builtin, ["*"], sandbox='runtime = "runsc"\nwarm = 1', more='log.level = "debug"')
    eventually(lambda: sites.daemon.logged("a warm container is ready"))
    box = sites.box(egress={"deny": ["other.example.com"]})
    assert get(box, "http://pkg.example.com/hello") == "hello\n"
    assert "denied by the session's" in get(box, "http://other.example.com/")
    assert fork(box, memory=True)[0].out("wget -qO- http://pkg.example.com/hello") == "hello\n"
    assert get(box, "http://pkg.example.com/hello") == "hello\n"


def test_any_tcp_works_without_variables_and_each_side_can_close_its_half(builtin, sites):
    sites.names.addresses = {"six.example.com": [PUBLIC_V6], "gone.example.com": []}
    sites.start(builtin, ["*.example.com:22", f"{OTHER}:22", "pkg.example.com:23"])
    box = sites.box()
    assert "proxy" not in box.out("env").lower()
    for host in "pkg.example.com", "six.example.com", OTHER:
        assert send(box, b"ping\n", f"{host} 22") == b"hello\nping\nbye\n"
    large = bytes(range(256)) * 20_000
    assert send(box, large, f"{OTHER} 22") == b"hello\n" + large + b"bye\n"
    assert b"evil.test:22 is not allowed" in send(box, b"", "evil.test 22")
    assert b"its name is not known" in send(box, b"", "gone.example.com 22")
    assert b"Connection refused" in send(box, b"", "pkg.example.com 23")
    assert send(box, hello_for("evil.test"), "evil.test 443") == b"\x15\3\3\0\2\2\x31"


def test_an_empty_list_allows_nothing(builtin, sites):
    daemon = sites.start(builtin, [])
    assert "not allowed by the policy's" in get(sites.box(), "http://pkg.example.com/")
    assert Box(daemon).sh(f"nc {PUBLIC} 80")["exit_code"] != 0
    daemon.reload(sites.settings(builtin, ["*"]))
    closed = sites.box(egress={"allow": []})
    assert "not allowed by the session's" in get(closed, f"http://{PUBLIC}")
    assert not sites.connections and not sites.names.asked


def test_no_way_to_write_a_host_gets_past_the_rules(builtin, sites):
    sites.start(builtin, ["*"], rules=f'deny = ["evil.test", "{OTHER}"]')
    box = sites.box()
    for host in ("EVIL.test", "evil.test.", OTHER, f"[::ffff:{OTHER}]", "[::ffff:cb00:710b]",
                 f"[64:ff9b::{OTHER}]", f"[::{OTHER}]", "[2002:cb00:710b::]", "0.0.0.0", "[::]"):
        assert " 403 " in verdict(box, host + ":80"), host
    for host in ("evil.test..", "evil.test\0.example.com", "[evil.test]", "ok.test@evil.test",
                 "3405803787", "0313.0.0161.013", "0xcb.0.113.11", "203.0.28939", OTHER + ".",
                 "evil%2etest", "évil.test", f"[{OTHER}]", "[fe80::1%25near]", ""):
        assert " 400 " in verdict(box, host + ":80"), host
    for url in "http://ok.test@evil.test/", "http://evil.test#@ok.test/", "https://ok.test/":
        assert send(box, b"GET %s HTTP/1.1\r\nHost: ok.test\r\n\r\n" % url.encode())[9:11] == b"40"
    assert not sites.connections and not sites.names.asked
    send(box, b"GET http://ok.test/hello HTTP/1.1\r\nHost: evil.test\r\n\r\n")
    assert sites.keys_seen() == [("ok.test", None)]


@pytest.mark.parametrize("allow, reached", [
    (["*:22"], []), (["*.example.com:22"], []), (["0.0.0.0/0:22", "*:22"], ["private"]),
    ([f"{name}.example.com:22" for name in ("private", "link", "own", "loop")], ["private"]),
    (["*:22", *(f"{one}:22" for one in (LINK_LOCAL, OWN, "127.0.0.0/8"))], ["link", "own", "loop"]),
])
def test_an_address_that_is_not_public_takes_a_rule_of_its_own(builtin, sites, allow, reached):
    addresses = {"private": PRIVATE, "link": LINK_LOCAL, "own": OWN, "loop": "127.0.0.1"}
    sites.names.addresses = {f"{name}.example.com": [one] for name, one in addresses.items()}
    sites.serve(22, Echo)
    sites.start(builtin, allow)
    box = sites.box()
    assert [name for name in addresses
            if b"hello" in send(box, b"", f"{name}.example.com 22")] == reached
    assert len(sites.connections) == len(reached)


def test_the_address_that_was_checked_is_the_one_that_is_dialled(builtin, sites):
    sites.names.addresses = {"moving.example.com": [PUBLIC, PRIVATE]}
    sites.start(builtin, ["*"])
    box = sites.box()
    assert get(box, "http://moving.example.com/hello") == "hello\n"
    eventually(lambda: "is private" in get(box, "http://moving.example.com/hello"))
    assert set(sites.connections) == {PUBLIC}


def test_no_rule_reaches_the_listeners_of_the_daemon_or_an_engine(builtin, sites):
    with socket.create_server(("127.0.0.1", 0)) as free:
        daemon = sites.start(builtin, ["127.0.0.0/8:*", "localhost:*", f"{OWN}:*", "*:*"], more="""
            engines.far = { url = "https://engine.example.com:22", ca = "root.pem" }
            policies.far.sandbox = { image = "none", engines = ["far"] }""",
                             sandbox='engines = ["default"]')
        box = sites.box()
        for port in daemon.port, daemon.caf_port, daemon.preview_port:
            for host in "127.0.0.1", "127.0.0.2", "localhost", "[::ffff:127.0.0.1]", OWN:
                assert "own listeners" in verdict(box, f"{host}:{port}")
        for host in "engine.example.com", "alias.example.com", PUBLIC:
            assert "own listeners" in verdict(box, f"{host}:22")
        with ThreadPoolExecutor() as pool:
            pool.submit(lambda: free.accept()[0].close())
            assert " 200 " in verdict(box, f"localhost:{free.getsockname()[1]}")


def test_the_tls_name_must_be_the_host_however_the_hello_is_cut(builtin, sites):
    def reaches(host, *pieces):
        for number, piece in enumerate(pieces):
            box.file("PUT", f"/tmp/{number}", piece)
        sites.received = b""
        box.sh("(%s) | nc %s 22" % ("; sleep 0.05; ".join(
            f"cat /tmp/{number}" for number in range(len(pieces))), host))
        return sites.received == b"".join(pieces)

    def in_records(hello):
        return [hello[:3] + len(part).to_bytes(2, "big") + part
                for part in (hello[5:8], hello[8:100], hello[100:])]

    sites.start(builtin, ["ok.example.com:22", "also.example.com:22", f"{OTHER}:22"])
    box = sites.box()
    for name, is_right in ("OK.example.com", True), ("also.example.com", False):
        hello = hello_for(name)
        for pieces in [hello], [hello[:1], hello[1:60], hello[60:]], in_records(hello):
            assert reaches("ok.example.com", *pieces) == is_right
            assert is_right or not sites.received
    assert not reaches("ok.example.com", b"\x15\3\3\0\2\1\x5a", hello_for("evil.test"))
    assert not reaches(OTHER, hello_for("evil.test"))
    assert reaches(OTHER, hello_for("ok.example.com"))


def test_a_rule_that_is_taken_away_ends_its_connections_and_no_others(builtin, sites):
    hosts = [f"{name}.example.com" for name in "abc"]
    daemon = sites.start(builtin, [f"{host}:22" for host in hosts])
    box = sites.box()
    first, second, third = (hold_tunnel(box, sites, host) for host in hosts)
    assert box.call("PUT", "egress", {"deny": ["a.example.com:*"]}).status == 200
    first.wait()
    daemon.reload(sites.settings(builtin, ["a.example.com:22", "c.example.com:22"]))
    second.wait()
    third.call("POST", "input", b"still\n")
    third.read_until(b"still\n")
    assert bytes_in(first.call("GET", "output"), "stdout") == b"hello\n"


def test_a_sessions_rules_only_narrow_and_pass_to_its_forks_and_through_a_crash(builtin, sites):
    daemon = sites.start(builtin, ["*.example.com"])
    box = sites.box(egress={"allow": ["a.example.com", "evil.test"]})
    assert "not allowed by the session's" in get(box, "http://b.example.com/")
    assert "not allowed by the policy's" in get(box, "http://evil.test/")
    box.call("PUT", "egress", {"allow": ["b.example.com"]})
    daemon.kill()
    daemon.start()
    for one in box, *fork(box):
        assert one.session()["sandbox"]["egress"] == {
            "allow": ["b.example.com"], "deny": [], "exempt": []}
        assert get(one, "http://b.example.com/hello") == "hello\n"
        assert "not allowed by the session's" in get(one, "http://a.example.com/")
    refused = box.call("PUT", "egress", {"allow": ["https://example.com/"]})
    assert (refused.status, refused["field"]) == (400, "allow")


def test_traffic_keeps_no_session_alive_and_ends_with_it(builtin, sites):
    sites.start(builtin, ["*"])
    box = sites.box(idle_timeout_ms=1500)
    box.out("(while :; do wget -qO- http://pkg.example.com/hello; done) >/dev/null 2>&1 &")
    eventually(lambda: box.session().json.get("summary"))
    assert box.session()["summary"]["reason"] == "idle_timeout" and len(sites.requests) > 5


def test_the_operators_proxy_gets_all_that_is_allowed(engine, sites):
    sites.names.addresses = {"inside.example.com": [PRIVATE], "pkg.example.com": [],
                             "proxy.corp": [PRIVATE]}
    sites.start(engine, ["*.example.com:*"], rules='proxy = "http://me:p%40ss@proxy.corp:3128"')
    box = sites.box()
    assert json.loads(get(box, "http://pkg.example.com/echo")) == {"key": "Basic hidden"}
    assert "is private" in get(box, "http://inside.example.com/")
    assert "not allowed" in get(box, "http://evil.test/")
    assert b"hello\nping\n" in send(box, b"CONNECT pkg.example.com:22 HTTP/1.1\r\n\r\nping\n")
    assert [(line, headers["Proxy-Authorization"]) for line, headers in sites.requests] == [
        ("GET http://pkg.example.com/echo HTTP/1.1", "Basic bWU6cEBzcw=="),
        ("CONNECT pkg.example.com:22 HTTP/1.1", "Basic bWU6cEBzcw==")]
    assert "p%40ss" not in curfew("check-config", sites.daemon.config).stdout


def test_a_head_without_end_is_refused_however_it_is_cut(base_engine, sites):
    sites.start(base_engine, [], image="curfew/base")
    box = sites.box()
    box.file("PUT", "/tmp/head.py", rb"""import socket, time
stream = socket.create_connection(("127.0.0.1", 7408))
stream.sendall(b"GET http://a.test/ HTTP/1.1\r\na")
for _ in range(8):
    stream.sendall(b":b\r\na" * 4000)
    time.sleep(0.02)
stream.sendall(b":b\r\n\r\n")
print(stream.recv(100))""")
    assert "headers may hold at most" in box.out("python3 /tmp/head.py")


def test_a_sandbox_at_its_limit_is_told_so_and_hinders_no_other(base_engine, sites):
    sites.start(base_engine, ["*:*"], image="curfew/base")
    box, other = sites.box(), sites.box()
    box.file("PUT", "/tmp/hold.py", b"""import collections, json, socket, time
held, lines = [], collections.Counter()
for _ in range(260):
    held.append(socket.create_connection(("pkg.example.com", 22)))
    lines[held[-1].recv(100).decode().strip()] += 1
print(json.dumps(lines), flush=True)
time.sleep(777)""")
    assert json.loads(box.spawn("python3 /tmp/hold.py").read_until(b"}\n")) == {
        "hello": 256, "Curfew's gateway: a sandbox may have 256 connections open": 4}
    assert other.out("curl -s http://pkg.example.com/hello") == box.out("echo hello")


@pytest.mark.parametrize("table, cause", [
    ('egress.allow = ["http://a.test"]', "is not a rule"), ('egress.allow = "*"', "must be a list"),
    ('egress.deny = ["a.*.test"]', "is not a rule"), ('egress.proxy = "a:3128"', "http://"),
    ('egress.alow = []', "allow"), ('egress.ca = "bad.toml"', "as PEM"),
    ('egress.allow = ["*"], network = "bridge"', "would let traffic past")])
def test_settings_that_would_not_hold_are_refused(tmp_path, table, cause):
    (file := tmp_path / "bad.toml").write_text(f'policies.p.sandbox = {{ image = "i", {table} }}')
    assert cause in curfew("check-config", file).stderr
