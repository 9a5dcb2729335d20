"""Tokens, TLS, and what keeps browsers and other users out."""

import http.client
import json
import os
import socket
import ssl
import stat
import urllib.request

import pytest

from doctests import run_case
from harness import PATIENCE, Connection, curfew, eventually

TOKENS = {"admin": "admin-secret-1", "ann": "ann-secret-2", "bob": "bob-secret-3"}
SETTINGS = """
    policies.large = {}
    resources.dir = { remove = ["true"], id_pattern = ".*" }
    resources.vm = { remove = ["true"], id_pattern = ".*" }
    tokens = [{ token_file = "admin", role = "admin" },
              { token_file = "ann", role = "agent", agent_id = "ann", resource_kinds = [
                  "dir"], tenant = "default" },
              { token_file = "bob", role = "agent", agent_id = "bob", tenant = "default" }]
    """


def ask(daemon, who, method, path, body=None, **headers):
    if who:
        headers["Authorization"] = f"Bearer {TOKENS.get(who, who)}"
    connection = Connection(daemon.port)
    connection.http.request(method, path, body and json.dumps(body), headers)
    return connection.receive()


@pytest.fixture(autouse=True)
def token_files(tmp_path):
    for name, token in TOKENS.items():
        (tmp_path / name).write_text(token + "\r\n")


@pytest.fixture
def guarded(start):
    return start('log.level = "debug"' + SETTINGS)


def test_only_probes_go_without_a_token_and_none_is_logged(guarded):
    for who in None, "admin-secret-", "admin-secret-11":
        for path in "/v1/status", "/metrics", "/v1/backup", "/nowhere":
            refused = ask(guarded, who, "GET", path)
            assert (refused.status, refused.headers["WWW-Authenticate"]) == (401, "Bearer")
    with socket.create_connection(("127.0.0.1", guarded.port), PATIENCE) as stranger:
        stranger.sendall(b"POST /v1/items HTTP/1.1\r\nContent-Length: 9999999\r\n\r\n")
        stranger.sendall(b" " * 100_000)
        assert stranger.recv(100).startswith(b"HTTP/1.1 401")
    assert ask(guarded, None, "GET", "/healthz").status == 200
    assert curfew("events", "--url", guarded.url).returncode == 1
    assert curfew("run", "--url", guarded.url, "--", "true",
                  env={**os.environ, "CURFEW_TOKEN": TOKENS["admin"]}).returncode == 0
    assert "secret" not in guarded.stderr.read_text()
    assert "-secret" not in curfew("check-config", guarded.config).stdout


@pytest.mark.parametrize("ended", [False, True])
def test_to_an_agent_the_sessions_of_others_do_not_exist(guarded, ended):
    created = ask(guarded, "ann", "POST", "/v1/sessions", {"agent_id": "ann"})
    path, named = created.headers["Location"], {"session_id": created["id"]}
    if ended:
        ask(guarded, "ann", "DELETE", path)
    for method, route, body in [
            ("GET", path, None), ("DELETE", path, None), ("POST", f"{path}/touch", None),
            ("GET", f"{path}/signals", None), ("GET", f"{path}/stream", None),
            ("POST", f"{path}/signals", [{"type": "view", "item": "x" * 2000}] * 100),
            ("POST", f"{path}/exec", {"command": ["true"]}),
            ("POST", "/v1/search", {"text": "a", **named}),
            ("POST", "/v1/leases/acquire", {"key": "k", "owner": "o", "ttl_ms": 9, **named})]:
        assert ask(guarded, "bob", method, route, body)["code"] == "session_not_found", route
    assert ask(guarded, "admin", "GET", path)["state"] == ("ended" if ended else "active")

    own = ask(guarded, "bob", "POST", "/v1/sessions", {"agent_id": "bob"})["id"]
    assert [one["id"] for one in ask(guarded, "bob", "GET", "/v1/sessions")["sessions"]] == [own]
    events = ask(guarded, "bob", "GET", "/v1/events")["events"]
    assert [one["session_id"] for one in events] == [own]
    for path, field in [(f"/v1/events?session_id={created['id']}", "events"),
                        (f"/v1/sessions?id_prefix={created['id'][:12]}", "sessions")]:
        assert [len(ask(guarded, who, "GET", path)[field]) > 0 for who in ("ann", "bob")] == [
            True, False]
    stream = guarded.stream("/v1/events", {"Authorization": f"bearer {TOKENS['bob']}"})
    assert stream.event()["session_id"] == own
    ask(guarded, "ann", "POST", "/v1/sessions", {"agent_id": "ann"})
    ask(guarded, "bob", "DELETE", f"/v1/sessions/{own}")
    assert stream.event()["session_id"] == own


def test_an_agent_keeps_within_its_token(guarded):
    path = ask(guarded, "ann", "POST", "/v1/sessions", {"agent_id": "ann"}).headers["Location"]
    for status, method, route, body in [
            (403, "POST", "/v1/sessions", {"agent_id": "bob"}),
            (403, "POST", "/v1/sessions", {"agent_id": "ann", "policy": "large"}),
            (403, "POST", "/v1/sessions", {"agent_id": "ann",
                                           "resources": [{"kind": "vm", "id": "a"}]}),
            (403, "POST", f"{path}/resources", {"kind": "vm", "id": "a"}),
            (403, "DELETE", f"{path}/resources?kind=vm&id=a", None),
            (201, "POST", f"{path}/resources", {"kind": "dir", "id": "a"}),
            (403, "GET", "/v1/sessions?agent_id=bob", None), (403, "GET", "/v1/cleanups", None),
            (403, "POST", "/v1/leases/break", {"key": "k"}),
            (403, "POST", "/v1/items", [{"id": "a", "text": "x" * 200_000}]),
            (403, "POST", "/v1/signals", {"type": "view", "item": "a"}),
            (403, "PUT", "/v1/decisions/a", {"outcome": "commit"}),
            (403, "GET", "/v1/backup", None), (403, "GET", "/metrics", None),
            (200, "POST", "/v1/retrieve", {"profile": "new"}),
            (200, "POST", "/v1/leases/acquire", {"key": "k", "owner": "o", "ttl_ms": 9})]:
        assert ask(guarded, "ann", method, route, body).status == status, (route, body)


def test_tokens_close_the_caf_port_unless_it_is_asked_for(start, daemon):
    daemon.reload(SETTINGS)
    assert daemon.call("GET", "/v1/status").status == 401
    with pytest.raises(ConnectionError):
        socket.create_connection(("127.0.0.1", daemon.caf_port))
    daemon.kill()
    daemon.start()
    assert daemon.caf_port == 0
    daemon.kill()
    assert start("caf.allow_unauthenticated = true" + SETTINGS).caf_port != 0


@pytest.mark.parametrize("flag, cure", [("--listen", "[[tokens]]"), ("--caf-listen", "mutual TLS")])
def test_it_does_not_listen_beyond_loopback_unguarded(tmp_path, flag, cure):
    # Reserved for documentation, so that a daemon without the guard could not bind it.
    result = curfew("serve", flag, "192.0.2.1:0", cwd=tmp_path)
    assert result.returncode == 2 and cure in result.stderr


@pytest.mark.parametrize("table", ["http", "e2b", "preview"])
def test_it_takes_no_secret_in_the_clear_beyond_loopback_unless_told(tmp_path, certificate, table):
    def check(more):
        (tmp_path / "a.toml").write_text(f'{table} = {{ listen = "192.0.2.1:1"{more} }}' + SETTINGS)
        return curfew("check-config", tmp_path / "a.toml")

    refused = check("")
    assert refused.returncode == 2 and f"{table}.allow_plaintext" in refused.stderr
    assert check(", allow_plaintext = true").returncode == 0
    assert check(f', certificate = "{certificate[0]}", key = "{certificate[1]}"').returncode == 0


@pytest.mark.parametrize("change", ["is removed", "is given to another agent"])
def test_streams_and_waits_end_with_their_token(guarded, tmp_path, change):
    def wait_for_lease(who):
        connection = Connection(guarded.port)
        connection.http.request("POST", "/v1/leases/acquire", json.dumps(
            {"key": "k", "owner": who, "ttl_ms": 10**6, "wait_ms": 50_000}),
            {"Authorization": f"Bearer {TOKENS[who]}"})
        return connection

    path = ask(guarded, "bob", "POST", "/v1/sessions", {"agent_id": "bob"}).headers["Location"]
    held = wait_for_lease("admin").receive()
    waiter = wait_for_lease("bob")
    feed, own, kept = (guarded.stream(route, {"Authorization": f"Bearer {TOKENS[who]}"})
                       for who, route in [("bob", "/v1/events"), ("bob", f"{path}/stream"),
                                          ("admin", "/v1/events")])
    assert all(stream.event() for stream in (feed, own, kept))
    if change == "is removed":
        (tmp_path / "bob").write_text("another-secret")
    guarded.reload(SETTINGS if change == "is removed" else SETTINGS.replace('id = "bob', 'id = "b'))
    assert waiter.receive().status == 401
    ask(guarded, "admin", "POST", "/v1/leases/release", {"key": "k", "lease_id": held["lease_id"]})
    ask(guarded, "admin", "DELETE", path)
    assert kept.event()["type"] == "session.ended"
    assert not ask(guarded, "admin", "GET", "/v1/leases?key=k")["held"]
    for stream in feed, own:
        with pytest.raises(http.client.IncompleteRead) as cut:
            stream.response.read()
        assert b"ended" not in cut.value.partial


def test_a_stream_from_before_there_were_tokens_ends_when_there_are(daemon):
    stream = daemon.stream("/v1/events")
    daemon.reload(SETTINGS)
    with pytest.raises(http.client.IncompleteRead):
        stream.response.read()


def test_https_and_mutual_tls(start, certificate):
    files = f'certificate = "{certificate[0]}", key = "{certificate[1]}"'
    daemon = start(f'http = {{ {files} }}\ncaf = {{ {files}, ca = "{certificate[0]}" }}' + SETTINGS)
    url = f"https://127.0.0.1:{daemon.port}"
    env = {**os.environ, "CURFEW_TOKEN": TOKENS["admin"], "CURFEW_URL": url}
    assert "certificate" in curfew("events", env=env).stderr
    assert curfew("run", "--", "true", env={**env, "CURFEW_CA": certificate[0]}).returncode == 0
    stream = urllib.request.urlopen(urllib.request.Request(url + "/v1/events", headers={
        "Accept": "text/event-stream", "Authorization": f"Bearer {TOKENS['admin']}"}),
        context=ssl.create_default_context(cafile=certificate[0]))
    assert stream.readline() == b"id: 1\n"
    with pytest.raises(ConnectionError):
        daemon.status()

    run_case("client-tests", "the client takes a session through every request",
             CURFEW_TEST_PORT=str(daemon.caf_port), CURFEW_TEST_CERTIFICATE=str(certificate[0]),
             CURFEW_TEST_KEY=str(certificate[1]))
    run_case("client-tests", "the client reaches a daemon by name only if no certificate says no",
             CURFEW_TEST_PORT=str(daemon.caf_port), CURFEW_TEST_CERTIFICATE=str(certificate[0]),
             CURFEW_TEST_KEY=str(certificate[1]))
    stranger = ssl.create_default_context(cafile=certificate[0]).wrap_socket(
        socket.create_connection(("127.0.0.1", daemon.caf_port)), server_hostname="127.0.0.1")
    with pytest.raises(ssl.SSLError, match="CERTIFICATE_REQUIRED"):
        stranger.recv(1)


def test_without_tokens_a_web_page_cannot_call(daemon):
    own = f"localhost:{daemon.port}"
    for status, headers in [
            (403, {"Origin": "https://example.com"}), (403, {"Origin": "null"}),
            (403, {"Host": own, "Origin": "http://localhost:3000"}),
            (403, {"Host": "example.com", "Origin": "http://example.com"}),
            (403, {"Host": "127.0.0.1.example.com"}), (403, {"Sec-Fetch-Site": "cross-site"}),
            (201, {"Host": own, "Origin": f"http://{own}", "Sec-Fetch-Site": "same-origin"}),
            (201, {"Host": "[::1]:80"})]:
        assert ask(daemon, None, "POST", "/v1/sessions", {"agent_id": "a"},
                   **headers).status == status, headers


def test_the_data_directory_is_private(tmp_path, start):
    (tmp_path / "curfew-data").mkdir(0o755)
    daemon = start()
    daemon.put({"id": "a", "text": "a"})
    eventually(daemon.indexed)
    assert stat.S_IMODE(daemon.data.stat().st_mode) == 0o700


def test_a_callers_text_stays_text(start):
    daemon = start('log.level = "debug"')
    text = 'a"}\n\nevent: x\ndata: \x1b[2J\x9b\u2028{"level":"error"'
    stream = daemon.stream("/v1/events")
    daemon.create(agent_id=text)
    assert stream.event()["agent_id"] == text
    assert daemon.logged("session created")[0]["agent_id"] == text
    for shown in (daemon.stderr.read_text(), daemon.call("GET", "/metrics").body.decode(),
                  curfew("events", "--url", daemon.url).stdout,
                  curfew("events", "--json", "--url", daemon.url).stdout):
        assert "\x1b" not in shown and "\x9b" not in shown
