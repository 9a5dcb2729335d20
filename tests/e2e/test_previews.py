"""URLs for ports in a sandbox that has no network, on Docker and on Podman."""

import http.client
import random
import socket
import ssl
from urllib.parse import urlsplit

import pytest

from harness import PATIENCE, Response, eventually
from other_clients import SCOUT, as_admin, request
from ports import reserve_port
from sandboxes import Box, settings

pytest_plugins = ["sandboxes", "other_clients"]


def serve(box, script, port=8000):
    """The script gets each connection as its input and output. Returns the port's URL."""
    box.file("PUT", f"/tmp/{port}.sh", script.encode())
    box.spawn(f"exec nc -ll -p {port} -e sh /tmp/{port}.sh")
    return open_port(box, port)


def open_port(box, port):
    eventually(lambda: f":{port:04X} " in box.out("cat /proc/net/tcp*"))
    opened = box.call("POST", "ports", {"port": port})
    assert (opened.status, opened["port"]) == (201, port)
    return opened["url"]


class Visitor:
    def __init__(self, url):
        self.host, self.port = urlsplit(url).netloc, urlsplit(url).port
        self.http = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)

    def ask(self, path="/", method="GET", body=None, **headers):
        self.http.request(method, path, body, {"Host": self.host, **headers})
        answer = self.http.getresponse()
        return Response(answer.status, answer.headers, answer.read())

    def upgrade(self, headers=""):
        wire = socket.create_connection(("127.0.0.1", self.port), PATIENCE).makefile("rwb", 0)
        wire.write(f"GET / HTTP/1.1\r\nHost: {self.host}\r\nConnection: Upgrade\r\n"
                   f"Upgrade: websocket\r\n{headers}\r\n".encode())
        assert wire.readline().split()[1] == b"101"
        while wire.readline().strip():
            pass
        return wire


READ_HEADER = "while read -r line && [ ${#line} -gt 1 ]; do header=$header$line; done\n"
ECHO = (READ_HEADER + r"printf 'HTTP/1.1 101 OK\r\nUpgrade: websocket\r\n"
        r"Connection: Upgrade\r\n\r\n'; exec cat")


def test_a_site_is_served_until_its_port_is_closed_or_its_session_ends(box):
    # The URL names the daemon's port, which has to be the same after a restart.
    box.daemon.config.write_text(box.daemon.config.read_text().replace(
        "127.0.0.1:0", f"127.0.0.1:{reserve_port()}"))
    box.daemon.kill()
    box.daemon.start()

    large = random.randbytes(5 << 20)
    box.file("PUT", "/www/large", large)
    box.file("PUT", "/www/cgi-bin/sum", b"#!/bin/sh\necho; echo $QUERY_STRING; wc -c")
    box.out("echo home >/www/index.html; chmod +x /www/cgi-bin/sum")
    box.spawn("exec httpd -f -p 127.0.0.1:8000 -h /www")
    url = open_port(box, 8000)
    assert urlsplit(url).hostname.endswith(".localhost") and box.id not in url
    assert box.call("POST", "ports", {"port": 8000})["url"] == url
    visitor = Visitor(url)
    assert (visitor.ask().body, visitor.ask("/absent").status) == (b"home\n", 404)
    assert visitor.ask("/large", "HEAD").headers["Content-Length"] == str(len(large))
    assert visitor.ask("/large").body == large
    assert visitor.ask("/cgi-bin/sum?a=%20", "POST", large).body.split() == [b"a=%20", b"5242880"]

    box.daemon.kill()
    box.daemon.start()
    assert box.call("GET", "ports")["ports"] == [{"port": 8000, "url": url}]
    assert Visitor(url).ask().body == b"home\n"

    assert box.call("DELETE", "ports/8000").status == 204
    again = open_port(box, 8000)
    assert (Visitor(url).ask().status, Visitor(again).ask().status) == (404, 200)
    box.daemon.call("DELETE", box.path)
    assert Visitor(again).ask().body == Visitor(url).ask().body


def test_a_websocket_ends_when_the_key_of_its_traffic_token_is_revoked(
        start_guarded, one_engine, tmp_path):
    daemon = start_guarded(one_engine.socket)
    made = request(daemon.e2b_port, "POST", "/sandboxes",
                   {"templateID": "box", "network": {"allowPublicTraffic": False}},
                   {"X-API-KEY": f"e2b_{SCOUT}"})
    route, port = f"/v1/sessions/{made['sandboxID']}", 8000
    as_admin(daemon, "PUT", f"{route}/file?path=/tmp/echo", ECHO.encode())
    as_admin(daemon, "POST", f"{route}/processes",
             {"command": f"nc -ll -p {port} -e sh /tmp/echo".split()})
    eventually(lambda: f":{port:04X} " in as_admin(daemon, "POST", f"{route}/exec", {
        "command": ["sh", "-c", "cat /proc/net/tcp*"]})["stdout"])
    wire = Visitor(f"http://{port}-{made['sandboxID']}.localhost:{daemon.preview_port}").upgrade(
        f"E2b-Traffic-Access-Token: {made['trafficAccessToken']}\r\n")
    wire.write(b"before\n")
    assert wire.readline() == b"before\n"
    (tmp_path / "scout").write_text("another-secret")
    daemon.reload(daemon.config.read_text())
    with pytest.raises(ConnectionResetError):
        wire.read()


def test_a_websocket_is_activity_only_while_bytes_pass_and_ends_with_its_session(sandboxed):
    box = Box(sandboxed, idle_timeout_ms=1500)
    wire = Visitor(serve(box, ECHO)).upgrade()
    seen = set()

    def has_chatted_for_long():
        wire.write(b"\0\xffping\n")
        assert wire.readline() == b"\0\xffping\n"
        seen.add(box.session()["last_activity_at"])
        return len(seen) > 12

    eventually(has_chatted_for_long)
    assert wire.read(1) == b""
    assert box.session()["summary"]["reason"] == "idle_timeout"


def test_closing_a_port_ends_its_connections_and_no_others(any_box):
    closed, kept = (Visitor(serve(any_box, ECHO, port)).upgrade() for port in (8000, 8001))
    any_box.call("DELETE", "ports/8000")
    assert closed.read(1) == b""
    kept.write(b"on\n")
    assert kept.readline() == b"on\n"


def test_what_goes_wrong_is_told_in_plain_text_and_is_not_activity(any_box):
    silent = any_box.call("POST", "ports", {"port": 9})["url"]
    before = any_box.session()["last_activity_at"]
    answer = Visitor(silent).ask()
    assert (answer.status, answer.body) == (502, b"the sandbox is not listening on this port\n")
    assert any_box.session()["last_activity_at"] == before
    label = silent.removeprefix("http://")
    for url in "http://" + "ab"[label[0] == "a"] + label[1:], "http://" + label.partition(".")[2]:
        assert Visitor(url).ask("/v1/sessions").status == 404
    for port, response in enumerate([
            "garbage",
            r"HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab"], 8000):
        assert Visitor(serve(any_box, READ_HEADER + f"printf '{response}'", port)
                       ).ask().status == 502
    assert any_box.call("POST", "ports", {"port": 65536})["field"] == "port"


def test_a_sandbox_sees_no_token_and_cannot_reach_past_its_origin(any_box, tmp_path):
    url = serve(any_box, READ_HEADER + r"""
        printf 'HTTP/1.1 200 OK\r\nContent-Length: %d\r\n' ${#header}
        printf 'Set-Cookie: a=b; Domain=localhost; Path=/\r\nReferrer-Policy: unsafe-url\r\n\r\n'
        printf '%sHTTP/1.1 500 Smuggled\r\n\r\n' "$header" """)
    (tmp_path / "token").write_text("the-admins-long-secret")
    any_box.daemon.reload(any_box.daemon.config.read_text()
                          + 'tokens = [{ token_file = "token", role = "admin" }]')
    visitor = Visitor(url)
    answer = visitor.ask(Authorization="Bearer the-admins-long-secret")
    assert b"secret" not in answer.body and b"X-Forwarded-For: 127.0.0.1" in answer.body
    assert answer.headers["Set-Cookie"] == "a=b; Path=/"
    assert answer.headers.get_all("Referrer-Policy") == ["same-origin"]
    assert b"Bearer the-apps-own" in visitor.ask(Authorization="Bearer the-apps-own").body


def test_previews_are_off_unless_configured_and_can_have_a_domain(one_engine, start, certificate):
    plain = settings(one_engine.socket)
    daemon = start(plain.replace('preview.listen = "127.0.0.1:0"', ""))
    box = Box(daemon)
    assert "preview.listen" in box.call("POST", "ports", {"port": 80})["detail"]
    daemon.kill()
    daemon.config.write_text(plain + f'preview.certificate = "{certificate[0]}"\n'
                             f'preview.key = "{certificate[1]}"\npreview.domain = "p.example.com"')
    daemon.start()
    url = serve(box, READ_HEADER + r"printf 'HTTP/1.0 200 OK\r\n\r\n%s' " + '"$header"')
    assert url.startswith("https://") and url.endswith(f".p.example.com:{daemon.preview_port}/")
    visitor = Visitor(url)
    visitor.http = http.client.HTTPSConnection(
        "127.0.0.1", visitor.port, context=ssl.create_default_context(cafile=certificate[0]))
    assert b"X-Forwarded-Proto: https" in visitor.ask().body


def test_ports_go_by_the_sessions_id_only_if_it_asked_for_that(any_box):
    for box, status in (any_box, 404), (Box(any_box.daemon, public_ports=True), 200):
        serve(box, READ_HEADER + r"printf 'HTTP/1.1 200 OK\r\n\r\n'")
        assert [Visitor(f"http://{port}-{box.id}.localhost:{box.daemon.preview_port}").ask().status
                for port in (8000, 0, 73536)] == [status, 404, 404]


def send_raw(url, rest):
    wire = socket.create_connection(("127.0.0.1", urlsplit(url).port), PATIENCE)
    wire.sendall(f"GET / HTTP/1.1\r\nHost: {urlsplit(url).netloc}\r\n{rest}".encode())
    return wire


def test_a_visitor_who_leaves_with_bytes_unread_does_not_keep_the_session(one_engine, start):
    box = Box(start(settings(one_engine.socket)), idle_timeout_ms=2000)
    with send_raw(serve(box, "exec sleep 777"), "\r\nGET /next HTTP/1.1\r\n\r\n"):
        eventually(box.sleepers)
    eventually(lambda: box.session()["state"] == "ended")


def test_hasty_clients_and_terse_servers_are_served(any_box):
    with send_raw(serve(any_box, READ_HEADER + r"printf 'HTTP/1.1 200\r\n\r\nhi'"), "\r\n") as wire:
        wire.shutdown(socket.SHUT_WR)
        assert b"\r\nhi\r\n" in wire.makefile("rb").read()
    with send_raw(serve(any_box, ECHO, 8001),
                  "Connection: Upgrade\r\nUpgrade: websocket\r\n\r\nearly\n") as wire:
        assert b"early\n" in wire.makefile("rb")
