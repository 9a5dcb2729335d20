import gzip
import json
import re
import socket
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone
from urllib.parse import urlencode

import pytest

from harness import PATIENCE, eventually

VIEW = {"type": "view", "item": "a"}


def exchange(daemon, raw):
    """Sends raw bytes and returns all that comes until the daemon closes the connection."""
    with socket.create_connection(("127.0.0.1", daemon.port), PATIENCE) as peer:
        peer.sendall(raw)
        return peer.makefile("rb").read()


def test_a_session_goes_through_every_route(daemon):
    created = daemon.call("POST", "/v1/sessions", {"agent_id": "a", "metadata": {"k": "v"}})
    assert created.status == 201
    assert re.fullmatch("[0-9a-f]{32}", created["id"])
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", created["created_at"])
    path = "/v1/sessions/" + created["id"]
    assert daemon.call("GET", path).json == created.json

    assert daemon.call("POST", path + "/signals", VIEW).json == {"signals_written": 1}
    assert daemon.call("POST", path + "/signals", [VIEW, VIEW]).json == {"signals_written": 3}
    assert len(daemon.call("GET", path + "/signals?limit=2")["signals"]) == 2
    touched = daemon.call("POST", path + "/touch")
    assert daemon.call("POST", path + "/keepalive").json == touched.json
    operation = daemon.call("POST", path + "/operations")
    assert operation.status == 201
    assert daemon.call("DELETE", f"{path}/operations/{operation['id']}").status == 204

    summary = daemon.call("DELETE", path + "?note=all+done%21")
    assert (summary["reason"], summary["note"], summary["signals_written"]) == (
        "closed", "all done!", 3)
    assert daemon.call("GET", path)["summary"] == summary.json
    assert daemon.call("POST", path + "/touch").status == 410


def test_a_session_expires_by_itself_and_not_early(daemon):
    path = daemon.create(max_lifetime_ms=300)
    due = datetime.fromisoformat(daemon.call("GET", path)["created_at"]) + timedelta(seconds=0.3)
    eventually(lambda: daemon.status()["sessions"]["disconnected"] == 0)
    assert datetime.now(timezone.utc) >= due
    gone = daemon.call("POST", path + "/signals", VIEW)
    assert gone.headers["Content-Type"] == "application/problem+json"
    assert (gone.status, gone["code"], gone["reason"]) == (410, "session_ended", "max_lifetime")
    assert gone["elapsed_ms"] >= gone["limit_ms"] == gone["summary"]["duration_ms"] == 300


def test_concurrent_creates_with_one_nonce_make_one_session(daemon):
    with ThreadPoolExecutor(16) as pool:
        answers = list(pool.map(
            lambda _: daemon.call("POST", "/v1/sessions", {"agent_id": "a", "nonce": "n"}),
            range(64)))
    assert sorted(answer.status for answer in answers) == [200] * 63 + [201]
    assert len({answer.body for answer in answers}) == 1


def test_concurrent_creates_never_pass_a_quota(start):
    daemon = start("policies.default.max_sessions_per_agent = 5")
    with ThreadPoolExecutor(16) as pool:
        statuses = pool.map(
            lambda _: daemon.call("POST", "/v1/sessions", {"agent_id": "a"}).status, range(64))
        assert sorted(statuses) == [201] * 5 + [429] * 59


def test_a_rate_limit_says_when_to_retry(start):
    daemon = start("policies.default.rate_limit = { per_second = 0.001, burst = 1 }")
    path = daemon.create()
    assert daemon.call("POST", path + "/signals", VIEW).status == 200
    refused = daemon.call("POST", path + "/signals", VIEW)
    assert (refused.status, refused["code"], refused["limit"]) == (429, "rate_limited", 0.001)
    assert int(refused.headers["Retry-After"]) == -(-refused["retry_after_ms"] // 1000) > 900


@pytest.mark.parametrize("method, route, body, field", [
    ("POST", "", b'{"agent_id": ', "body"),
    ("POST", "", b'{"agent_id": "\xff"}', "body"),
    ("POST", "", b"[" * 10000, "body"),
    ("POST", "", [], "body"),
    ("POST", "", None, "agent_id"),
    ("POST", "", {"agent_id": 7}, "agent_id"),
    ("POST", "", {"agent_id": "a", "policy": "nope"}, "policy"),
    ("POST", "", {"agent_id": "a", "ttl": 1}, "ttl"),
    ("POST", "", {"agent_id": "a", "idle_timeout_ms": "5s"}, "idle_timeout_ms"),
    ("POST", "", {"agent_id": "a", "max_lifetime_ms": -1}, "max_lifetime_ms"),
    ("POST", "", {"agent_id": "a", "max_lifetime_ms": 10 ** 30}, "max_lifetime_ms"),
    ("POST", "?agent_id=a", None, "agent_id"),
    ("GET", "?limit=many", None, "limit"),
    ("GET", "?limit=1&limit=2", None, "limit"),
    ("GET", "?agent=a", None, "agent"),
    ("POST", "/{id}/signals", {"type": "nope", "item": "a"}, "type"),
    ("POST", "/{id}/signals", [VIEW, {"type": "nope", "item": "a"}], "signals[1].type"),
    ("POST", "/{id}/signals", [VIEW, {**VIEW, "weight": "1"}], "signals[1].weight"),
    ("POST", "/{id}/signals", [], "signals"),
    ("POST", "/{id}/touch", {"session_id": "other"}, "session_id"),
    ("DELETE", "/{id}?note=%ff", None, "note"),
], ids=lambda value: repr(value)[:40])
def test_bad_input_is_a_400_that_names_the_field_and_changes_nothing(
        daemon, method, route, body, field):
    session = daemon.create().rsplit("/", 1)[1]
    before = daemon.call("GET", "/v1/sessions").json
    refused = daemon.call(method, "/v1/sessions" + route.replace("{id}", session), body)
    assert (refused.status, refused["code"], refused["field"]) == (400, "invalid_request", field)
    assert refused["detail"].startswith(field + ": ")
    assert daemon.call("GET", "/v1/sessions").json == before


def test_callers_text_stays_text(start):
    daemon = start('log.level = "debug"')
    text = 'a"\\\r\nX-Injected: 1\0\x1b[2J&é🕛'
    daemon.create(agent_id=text, metadata={text: text})
    [session] = daemon.call("GET", "/v1/sessions?" + urlencode({"agent_id": text}))["sessions"]
    assert session["metadata"] == {text: text}
    assert daemon.logged("session created")[0]["agent_id"] == text


def test_unknown_routes_and_methods_are_problems(daemon):
    assert daemon.call("GET", "/v1/session")["code"] == "not_found"
    assert daemon.call("GET", "/v1/sessions/nope")["code"] == "session_not_found"
    wrong = daemon.call("PUT", "/v1/sessions")
    assert (wrong.status, wrong.headers["Allow"]) == (405, "POST, GET")
    assert exchange(daemon, b"hello\r\n\r\n").startswith(b"HTTP/1.1 400 ")


def test_an_oversized_body_gets_its_413_although_the_client_keeps_sending(daemon):
    assert daemon.call("POST", "/v1/sessions", b" " * (17 << 20))["code"] == "too_large"


def test_pipelined_chunked_and_head_requests_are_served_in_order(daemon):
    body = json.dumps({"agent_id": "a"}).encode()
    answers = exchange(
        daemon,
        b"POST /v1/sessions HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"
        + b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)
        + b"HEAD /healthz HTTP/1.1\r\n\r\nGET /healthz HTTP/1.0\r\n\r\n")
    assert re.findall(rb"HTTP/1.1 (\d+)", answers) == [b"201", b"200", b"200"]
    assert answers.count(b"ok\n") == 1


def test_a_client_that_expects_100_continue_gets_it(daemon):
    with socket.create_connection(("127.0.0.1", daemon.port), PATIENCE) as peer:
        peer.sendall(b"POST /v1/sessions HTTP/1.1\r\nExpect: 100-continue\r\n"
                     b"Content-Length: 16\r\n\r\n")
        assert peer.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
        peer.sendall(b'{"agent_id":"a"}')
        assert peer.recv(100).startswith(b"HTTP/1.1 201 ")


def test_status_and_metrics_count_what_happened(daemon):
    assert daemon.call("GET", "/readyz").status == 200
    daemon.create()
    daemon.call("DELETE", daemon.create())
    daemon.create(idle_timeout_ms=1)
    daemon.call("POST", "/v1/sessions", b"{")
    daemon.call("POST", "/v1/sessions", {"agent_id": ""})
    eventually(lambda: daemon.metrics()["curfew_sweep_duration_seconds_count"] > 0)
    status = daemon.status()
    lag = datetime.now(timezone.utc) - datetime.fromisoformat(status.pop("time"))
    assert abs(lag) < timedelta(seconds=PATIENCE)
    assert status == {
        "version": "0.3.0", "role": "leader", "leader": None, "wal_depth": 0, "writes": 6,
        "sessions": {"pending": 0, "connected": 0, "disconnected": 1},
        "queries_in_flight": 0, "degradation_level": "full"}
    metrics = daemon.metrics()
    assert metrics.items() >= {
        'curfew_sessions{state="disconnected"}': 1,
        "curfew_sessions_created_total": 3,
        'curfew_sessions_closed_total{reason="closed"}': 1,
        'curfew_sessions_expired_total{reason="idle_timeout"}': 1,
        'curfew_refusals_total{code="invalid_request"}': 2,
        "curfew_wal_batch_records_sum": 6,
        "curfew_wal_depth": 0}.items()
    assert metrics["curfew_wal_sync_seconds_sum"] > 0


def answer_to(daemon, line, *headers, body=b""):
    head = "\r\n".join([line, *headers, f"Content-Length: {len(body)}", "Connection: close"])
    status, _, content = exchange(daemon, head.encode() + b"\r\n\r\n" + body).partition(b"\r\n\r\n")
    return int(status.split()[1]), json.loads(content) if content.startswith(b"{") else content


def test_a_target_may_be_a_whole_url_whose_host_then_counts(daemon):
    def status(target, host):
        return answer_to(daemon, f"GET {target} HTTP/1.1", f"Host: {host}")[0]

    assert status(f"{daemon.url}/v1/status", "example.test") == 200
    assert status("HTTP://localhost", "localhost") == status("http://localhost?a", "x") == 200
    assert status("http://example.test/v1/status", "localhost") == 403
    assert status("http://localhost:1@example.test/v1/status", "localhost") == 400


@pytest.mark.parametrize("text", ["a|b", '{"a"}', "[1]^`<\\>", "é日"])
def test_what_clients_leave_bare_in_a_target_means_itself(daemon, text):
    daemon.create(agent_id=text)
    daemon.put({"id": text})
    _, page = answer_to(daemon, f"GET /v1/sessions?agent_id={text} HTTP/1.1")
    assert [one["agent_id"] for one in page["sessions"]] == [text]
    assert answer_to(daemon, f"GET /v1/items/{text} HTTP/1.1")[1]["id"] == text
    assert answer_to(daemon, f"GET /v1/sessions?agent_id={text}%z HTTP/1.1")[0] == 400


@pytest.mark.parametrize("encode, header, cause", [
    (gzip.compress, "gzip", "compressed with gzip"), (gzip.compress, "", "compressed with gzip"),
    (lambda text: text[::-1], "br", "compressed with br"),
    (lambda text: text.decode().encode("utf-16"), "", "UTF-16")])
def test_a_body_that_is_not_plain_text_is_refused_for_that(daemon, encode, header, cause):
    line, body = "POST /v1/sessions HTTP/1.1", b'{"agent_id": "a"}'
    status, problem = answer_to(daemon, line, f"Content-Encoding: {header}", body=encode(body))
    assert (status, problem["field"]) == (400, "body") and cause in problem["detail"]
    assert answer_to(daemon, line, "Content-Encoding: utf-8", body=body)[0] == 201


def test_a_compressed_file_is_not_written_as_it_is(daemon):
    line = f"PUT {daemon.create()}/file?path=/a HTTP/1.1"
    _, problem = answer_to(daemon, line, "Content-Encoding: gzip", body=gzip.compress(b"text"))
    assert "compressed with gzip" in problem["detail"]


def test_a_refusal_echoes_the_nonce(daemon):
    for fields in {"policy": "none"}, {"polcy": "a"}, {"idle_timeout_ms": 10**12}:
        refused = daemon.call("POST", "/v1/sessions", {"agent_id": "a", "nonce": "n", **fields})
        assert (refused.status, refused["nonce"]) == (400, "n")
    assert daemon.call("GET", f"/v1/sessions/{'0' * 32}/stream?nonce=c")["nonce"] == "c"
    assert "nonce" not in daemon.call("GET", f"/v1/sessions/{'0' * 32}/stream?nonce=%FF").json


def test_sessions_are_listed_by_metadata(daemon):
    both = daemon.create(metadata={"a.b": "x=y", "c": ""})
    daemon.create(metadata={"a.b": "x=y"})
    query = "/v1/sessions?" + urlencode({"metadata.a.b": "x=y", "metadata.c": ""})
    assert [one["id"] for one in daemon.call("GET", query)["sessions"]] == [both[-32:]]
    for wrong, cause in [("metadata.c=1&metadata.c=2", "twice"), ("metadata=c", "an object"),
                         ("metdata.c=1", 'did you mean "metadata"'), ("limit.c=1", "a whole")]:
        assert cause in daemon.call("GET", "/v1/sessions?" + wrong)["detail"]
    assert daemon.call("PUT", "/v1/decisions/t?a.b=c", {"outcome": "commit"}).status == 400
