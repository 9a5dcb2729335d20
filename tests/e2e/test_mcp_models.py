"""What MCP does differently, so that it suits a model."""

import base64
import json
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import CURFEW, PATIENCE, eventually
from other_clients import request
from test_mcp import tool_call, use_tool

pytest_plugins = ["sandboxes"]

LIST = {"jsonrpc": "2.0", "id": 1, "method": "tools/list"}


def test_a_model_plots_without_naming_a_policy(code_engine, start):
    def use(name, **arguments):
        return daemon.call("POST", "/mcp", tool_call(name, **arguments))["result"]

    daemon = start(f"""{code_engine.setting}
        sandbox.engine = "unix://{code_engine.socket}"
        policies.plain.sandbox.image = "curfew/base"
        policies.rich.sandbox = {{ image = "curfew/code", cpus = 2 }}""")
    one = {"session_id": use("create_session")["structuredContent"]["session_id"]}
    drawn = use("run_code", **one, code="import matplotlib.pyplot as p, numpy\n"
                "p.imshow(numpy.random.rand(200, 200)); p.savefig('/tmp/a.png'); p.show()")
    for result in drawn, use("read_file", path="/tmp/a.png", **one):
        [image] = [part for part in result["content"] if part["type"] == "image"]
        assert image["mimeType"] == "image/png" and len(image["data"]) > 100_000
        assert base64.b64decode(image["data"]).endswith(b"IEND\xaeB`\x82")
        assert len(json.dumps({**result, "content": result["content"][0]})) < 3000
    use("close_session", **one)


def test_schemas_have_no_lists_of_types(daemon):
    def types(schema):
        inner = [*schema.get("properties", {}).values(), schema.get("items"),
                 schema.get("additionalProperties")]
        assert not {"anyOf", "$ref"} & set(schema)
        return [schema["type"], *(each for one in inner if isinstance(one, dict)
                                  for each in types(one))]

    for tool in daemon.call("POST", "/mcp", LIST)["result"]["tools"]:
        assert all(isinstance(one, str) for one in types(tool["inputSchema"])), tool


def test_a_client_can_leave_out_leases_and_search(daemon):
    def names(answer):
        return {tool["name"] for tool in answer["result"]["tools"]}

    piped = subprocess.check_output([CURFEW, "mcp", "--url", daemon.url, "--tools", "sandbox"],
                                    input=json.dumps(LIST).encode(), timeout=PATIENCE)
    for answer in daemon.call("POST", "/mcp?tools=sandbox", LIST), json.loads(piped):
        assert names(daemon.call("POST", "/mcp", LIST)) - names(answer) == {
            "acquire_lease", "renew_lease", "release_lease", "search"}
    assert daemon.call("POST", "/mcp?tools=some", LIST).status == 400


def test_parallel_calls_wait_for_a_slot(any_box):
    with ThreadPoolExecutor(8) as threads:
        ran = threads.map(lambda number: use_tool(
            any_box, "exec", command=["sh", "-c", f"sleep 0.2; echo {number}"]), range(8))
    assert [one.get("stdout", one) for one in ran] == [f"{number}\n" for number in range(8)]


def test_a_long_command_goes_on_without_its_slot_and_is_picked_up(any_box):
    script = "echo first; until [ -e /tmp/go ]; do sleep 0.05; done; echo second; exit 3"
    early = use_tool(any_box, "exec", command=["sh", "-c", script], wait_ms=2000)
    assert early["stdout"] == "first\n" and "exit_code" not in early
    assert any_box.session()["operations"] == []
    any_box.file("PUT", "/tmp/go", b"")
    process = {"process_id": early["process_id"], "wait_ms": 50_000}
    assert use_tool(any_box, "get_process", **process)["exit_code"] == 3
    assert use_tool(any_box, "read_output", after=early["next"], **process)["chunks"] == [
        {"stream": "stdout", "text": "second\n"}]


@pytest.mark.parametrize("reason,sleepers", [("Request timed out", 1), ("by the user", 0)])
def test_a_call_that_its_client_gives_up_frees_its_slot(any_box, reason, sleepers):
    def tell(message, **headers):
        return request(any_box.daemon.port, "POST", "/mcp", {"jsonrpc": "2.0", **message}, headers)

    own, other = ({"Mcp-Session-Id": tell({"id": 0, "method": "initialize", "params": {
        "protocolVersion": "2025-11-25"}}).headers["Mcp-Session-Id"]} for _ in range(2))
    cancel = {"method": "notifications/cancelled", "params": {"requestId": 1, "reason": reason}}
    with ThreadPoolExecutor() as threads:
        call = threads.submit(tell, tool_call("exec", session_id=any_box.id,
                                              command=["sleep", "777"]), **own)
        eventually(any_box.sleepers)
        tell(cancel, **other)
        assert any_box.sleepers() and not call.done()
        tell(cancel, **own)
    eventually(lambda: any_box.session()["operations"] == [] and any_box.sleepers() == sleepers)


def test_lines_are_read_from_a_file_of_any_size(any_box):
    any_box.out("seq 5000000 >/tmp/long")
    part = use_tool(any_box, "read_file", path="/tmp/long", start_line=4_999_998,
                    end_line=4_999_999)
    assert part["content"] == "4999998\n4999999\n"
    first = use_tool(any_box, "read_file", path="/tmp/long")
    assert use_tool(any_box, "read_file", path="/tmp/long", start_line=first["next_line"])[
        "content"].split()[0] == str(int(first["content"].split()[-1]) + 1)


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_an_edit_changes_only_what_it_names(any_box, end):
    def edit(**fields):
        return use_tool(any_box, "edit_file", path="/tmp/a", **fields)

    before = b"\xef\xbb\xbfone\ntwo \xff\none\n".replace(b"\n", end.encode())
    any_box.file("PUT", "/tmp/a", before)
    any_box.out("chmod 751 /tmp/a")
    assert "more than once" in edit(old_text="one", new_text="1")["detail"]
    assert edit(old_text="three", new_text="3")["field"] == "old_text"
    assert any_box.file("GET", "/tmp/a").body == before
    assert edit(old_text="one\ntwo", new_text="1\n2") == {"replacements": 1, "line": 1}
    assert any_box.file("GET", "/tmp/a").body == before.replace(b"one", b"1", 1).replace(
        b"two", b"2")
    assert any_box.out("stat -c %a /tmp/a") == "751\n"
