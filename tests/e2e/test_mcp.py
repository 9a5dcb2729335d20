"""MCP, through its official clients and its conformance suite, and at its limits."""

import base64
import json
import random
import signal
import subprocess

import pytest

from harness import CURFEW, PATIENCE, TESTS, eventually
from other_clients import OTHER, SCOUT, as_admin, node, request

pytest_plugins = ["other_clients", "sandboxes"]


@pytest.mark.parametrize("transport", ["http", "stdio"])
@pytest.mark.parametrize("revision", ["2025-11-25", "2026-07-28"])
def test_the_official_client_uses_every_tool(start_guarded, one_engine, revision, transport):
    daemon = start_guarded(one_engine.socket)
    as_admin(daemon, "POST", "/v1/items", {"id": "a", "title": "Tides"})
    eventually(lambda: as_admin(daemon, "POST", "/v1/search", {"text": "tides"})["items"])
    node("mcp.mjs", revision, daemon.url, *[CURFEW] * (transport == "stdio"), CURFEW_TOKEN=SCOUT)
    left = as_admin(daemon, "GET", "/v1/sessions?state=active")["sessions"]
    assert len(left) == (transport == "http")


# The other scenarios, and these checks, call the suite's own sample tools, or need what Curfew does
# not offer: resources, prompts, logging, tasks, the optional sessions, or questions to the client.
SCENARIOS = {
    "2025-11-25": ["server-initialize", "ping", "tools-list", "dns-rebinding-protection"],
    "2026-07-28": ["server-stateless", "tools-list", "caching", "http-header-validation",
                   "server-sse-multiple-streams", "dns-rebinding-protection"]}
NOT_APPLICABLE = {
    "sep-2575-server-rejects-undeclared-capability", "sep-2575-missing-capability-http-400",
    "sep-2575-http-server-no-independent-requests-on-stream",
    "sep-2575-server-no-log-without-loglevel", "sep-2549-prompts-list-caching-hints",
    "sep-2549-resources-list-caching-hints", "sep-2549-resources-templates-list-caching-hints"}


@pytest.mark.parametrize("revision,scenario", [
    (revision, name) for revision, names in SCENARIOS.items() for name in names])
def test_conformance(daemon, tmp_path, revision, scenario):
    subprocess.run([TESTS / "clients/node_modules/.bin/conformance", "server", "--url",
                    f"http://localhost:{daemon.port}/mcp", "--scenario", scenario, "--spec-version",
                    revision, "-o", tmp_path / "results"], cwd=tmp_path, timeout=PATIENCE,
                   stdout=subprocess.DEVNULL)
    [report] = (tmp_path / "results").glob("**/checks.json")
    checks = json.loads(report.read_text())
    assert any(one["status"] == "SUCCESS" for one in checks)
    assert [one for one in checks if one["status"] in ("FAILURE", "WARNING")
            and one["id"] not in NOT_APPLICABLE] == []


def tool_call(name, **arguments):
    return {"jsonrpc": "2.0", "id": 1, "method": "tools/call",
            "params": {"name": name, "arguments": arguments}}


def test_a_token_and_the_origin_are_checked(start_guarded, one_engine):
    def ask(token, message, **headers):
        return request(daemon.port, "POST", "/mcp", message,
                       {"Authorization": f"Bearer {token}", **headers})

    daemon, create = start_guarded(one_engine.socket), tool_call("create_session", policy="box")
    assert ask("wrong", create).status == 401
    assert ask(SCOUT, create, Origin="http://example.com").status == 403
    session = ask(SCOUT, create)["result"]["structuredContent"]["session_id"]
    for message, code in [(tool_call("exec", session_id=session, command=["id"]),
                           "session_not_found"),
                          (tool_call("create_session", policy="user"), "forbidden")]:
        assert ask(OTHER, message)["result"]["structuredContent"]["code"] == code
    assert b'\\"user\\" (' not in ask(OTHER, {**create, "method": "tools/list"}).body


def test_every_result_is_bounded_and_what_is_left_out_can_be_read(any_box):
    def use(name, **arguments):
        result = any_box.daemon.call("POST", "/mcp", tool_call(
            name, session_id=any_box.id, **arguments))["result"]
        assert len(result["content"][0]["text"].encode()) <= 48 << 10
        return result["structuredContent"]

    ran = use("exec", command=["sh", "-c", "seq 500000; head -c 99999 /dev/zero >&2"])
    assert ran["truncated"] and ran["stdout"][:4] + ran["stdout"][-7:] == "1\n2\n500000\n"
    for content in ("é" * 50_000 + "\1" * 20_000).encode(), random.randbytes(100_000):
        use("write_file", path="/a", content=base64.b64encode(content).decode(), encoding="base64")
        part, copy = {"next_offset": 0}, b""
        while "next_offset" in part:
            part = use("read_file", path="/a", offset=part["next_offset"])
            copy += (base64.b64decode if part["encoding"] == "base64" else str.encode)(
                part["content"])
        assert copy == content
    process = any_box.spawn("seq 30000")
    process.wait()
    page, text = {"next": 0, "exited": False}, ""
    while not page["exited"]:
        page = use("read_output", process_id=process.id, after=page["next"])
        text += "".join(chunk["text"] for chunk in page["chunks"])
    assert text.split() == [str(number + 1) for number in range(30_000)]
    any_box.out("mkdir /many; cd /many; seq 5000 | xargs touch")
    page, names = {}, []
    while not names or page["truncated"]:
        after = {"cursor": page["next_cursor"]} if page else {}
        page = use("list_directory", path="/many", **after)
        names += [entry["name"] for entry in page["entries"]]
    assert names == sorted(str(number + 1) for number in range(5000))
    assert len(page["entries"]) < 5000
    assert use("exec", command="ls -l")["field"] == "command"


def use_tool(box, name, **arguments):
    return box.daemon.call("POST", "/mcp", tool_call(name, session_id=box.id, **arguments))[
        "result"]["structuredContent"]


def test_base64_may_be_wrapped_and_must_be_whole(any_box):
    content = random.randbytes(300)
    for text in base64.encodebytes(content), base64.encodebytes(content).replace(b"\n", b"\r\n"):
        use_tool(any_box, "write_file", path="/a", content=text.decode(), encoding="base64")
        assert any_box.file("GET", "/a").body == content
    for text in "QQ==QQ==", "Q", "QQ=", "Q===", "QQ=Q", "====", "QQ*=":
        refused = use_tool(any_box, "write_file", path="/a", content=text, encoding="base64")
        assert refused["code"] == "invalid_request", text
    assert use_tool(any_box, "read_file", path="/a", encoding="Base64")["code"] == "invalid_request"
    assert any_box.file("GET", "/a").body == content


def test_a_character_stays_whole_when_the_other_stream_falls_inside_it(any_box):
    process = any_box.spawn(r"printf 'a\342'; read x; printf e >&2; read x; printf '\202'; read x;"
                            r"printf f >&2; read x; printf '\254b'", stdin=True)
    page, stepwise = {"next": 0}, []
    for _ in range(5):
        page = use_tool(any_box, "read_output", process_id=process.id, after=page["next"],
                        wait_ms=50_000)
        stepwise += page["chunks"]
        process.call("POST", "input", b"\n")
    for chunks in stepwise, use_tool(any_box, "read_output", process_id=process.id)["chunks"]:
        assert ["".join(one["text"] for one in chunks if one["stream"] == stream)
                for stream in ("stdout", "stderr")] == ["a€b", "ef"]


@pytest.mark.parametrize("body,code", [
    (b"{", -32700), (b"[" * 100, -32700), (b"[]", -32600), (b'{"id": 1, "method": "ping"}', -32600),
    (b'{"jsonrpc": "2.0", "id": null, "method": "ping"}', -32600),
    (b'{"jsonrpc": "2.0", "id": 1, "method": "prompts/list"}', -32601),
    (b'{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": []}', -32602)])
def test_bad_messages_get_the_same_errors_on_both_transports(daemon, body, code):
    for answer in daemon.call("POST", "/mcp", body).json, through_command(daemon, body):
        assert answer["error"]["code"] == code
        assert answer.get("id", "none") == (1 if b'"id": 1' in body else "none")


def through_command(daemon, line):
    return json.loads(subprocess.check_output([CURFEW, "mcp", "--url", daemon.url], input=line,
                                              timeout=PATIENCE))


@pytest.mark.parametrize("params", [b'["\\\\", "\\"]", "' + b"a" * (17 << 20) + b'"]',
                                    b"[" * 40 + b"]" * 40], ids=["long", "deep"])
def test_a_line_that_cannot_be_read_is_refused_with_its_id(daemon, params):
    answer = through_command(daemon, b'{"method": "ping", "params": %s, "id": "}"}' % params)
    assert answer["id"] == "}" and "error" in answer


def tell(server, message):
    print(json.dumps(message), file=server.stdin, flush=True)


@pytest.mark.parametrize("number,reason", [(signal.SIGTERM, "closed"),
                                           (signal.SIGKILL, "keepalive_timeout")])
def test_the_commands_sessions_end_when_it_does(start, spawn, number, reason):
    daemon = start('policies.brief.keepalive_timeout = "3s"')
    server = spawn("mcp", "--url", daemon.url, stdin=subprocess.PIPE)
    paths = []
    for policy in "default", "brief":
        tell(server, tool_call("create_session", policy=policy))
        made = json.loads(server.stdout.readline())["result"]["structuredContent"]
        paths.append(f"/v1/sessions/{made['session_id']}")
    daemon.kill()
    daemon.start_on_same_port()
    witness = daemon.create(policy="brief")
    eventually(lambda: daemon.call("GET", witness)["state"] == "ended")
    assert [daemon.call("GET", path)["state"] for path in paths] == ["active"] * 2
    server.send_signal(number)
    for path in paths:
        assert eventually(lambda: daemon.call("GET", path).json.get("summary"))["reason"] == reason


def test_the_command_ends_with_a_client_that_dies_amid_a_call(any_box, spawn):
    server = spawn("mcp", "--url", any_box.daemon.url, stdin=subprocess.PIPE)
    tell(server, tool_call("exec", session_id=any_box.id, command=["sleep", "777"]))
    server.stdin.close()
    eventually(any_box.sleepers)
    server.stdout.close()
    server.wait(PATIENCE)
    eventually(lambda: not any_box.sleepers())


def test_a_cancelled_command_is_killed_and_gets_no_answer(any_box, spawn):
    server = spawn("mcp", "--url", any_box.daemon.url, stdin=subprocess.PIPE)
    tell(server, tool_call("exec", session_id=any_box.id, command=["sleep", "777"]))
    eventually(any_box.sleepers)
    tell(server, {"jsonrpc": "2.0", "method": "notifications/cancelled",
                  "params": {"requestId": 1}})
    eventually(lambda: not any_box.sleepers())
    any_box.daemon.kill()
    tell(server, {"jsonrpc": "2.0", "id": 2, "method": "ping"})
    answer = json.loads(server.communicate(timeout=PATIENCE)[0])
    assert answer["id"] == 2 and "curfew serve" in answer["error"]["message"]
