"""Real requests and answers, for every operation, fit /openapi.json."""

import json
from urllib.parse import quote, urlencode

import jsonschema
import pytest

from engine import IMAGE
from harness import eventually
from image_files import entry, tar_of


class Checked:
    """Calls operations by their ids, as a generated client would, and validates both ways."""

    def __init__(self, daemon):
        self.daemon, self.succeeded = daemon, set()
        self.document = daemon.call("GET", "/openapi.json").json
        self.operations = {operation["operationId"]: (method.upper(), path, operation)
                           for path, methods in self.document["paths"].items()
                           for method, operation in methods.items()}
        for schema in self.document["components"]["schemas"].values():
            jsonschema.Draft202012Validator.check_schema(schema)
            # Clients must tolerate new fields, but this build's are all to be described.
            schema["additionalProperties"] = False

    def validate(self, value, schema):
        jsonschema.Draft202012Validator({**schema, "components": self.document["components"]}
                                        ).validate(value)

    def __call__(self, name, /, body=None, **fields):
        method, path, operation = self.operations[name]
        query = {}
        for parameter in operation.get("parameters", []):
            if parameter["required"] or parameter["name"] in fields:
                value = fields.pop(parameter["name"])
                self.validate(value, parameter["schema"])
                if parameter.get("explode"):
                    query.update(value)
                elif parameter["in"] == "query":
                    query[parameter["name"]] = json.dumps(value) if value is True else value
                else:
                    path = path.replace(f"{{{parameter['name']}}}", quote(str(value), safe=""))
        body = body or fields or None
        if isinstance(body, bytes):
            assert "application/octet-stream" in operation["requestBody"]["content"]
        elif body:
            self.validate(body, operation["requestBody"]["content"]["application/json"]["schema"])
        else:
            assert not operation.get("requestBody", {}).get("required")
        connection = self.daemon.connect().send(method, f"{path}?{urlencode(query)}", body)
        return self.check(name, connection.http.getresponse())

    def check(self, name, response):
        described = self.operations[name][2]["responses"]
        if response.status < 300:
            self.succeeded.add(name)
            described = described[str(response.status)]
        else:
            described = self.document["components"]["responses"]["problem"]
        if "content" not in described:
            assert response.read() == b""
        elif schema := described["content"][response.headers.get_content_type()].get("schema"):
            answer = json.load(response)
            self.validate(answer, schema)
            return answer


@pytest.fixture
def call(start, code_engine):
    return Checked(start(f"""{code_engine.setting}
        sandbox.engine = "unix://{code_engine.socket}"
        policies.code.sandbox.image = "curfew/code"
        preview.listen = "127.0.0.1:0"
        policies.box.sandbox.image = "{IMAGE}"
        resources.dir = {{ remove = ["false"], id_pattern = ".+" }}"""))


def use_sandbox(call, one):
    call("exec", command=["head", "-c2000000", "/dev/zero"], env={"A": "b"}, **one)
    call("write_file", b"\xff", path="/tmp/f", **one)
    call("read_file", path="/tmp/f", **one)
    call("write_file", b"old", path="/tmp/f", **one)
    call("edit_file", path="/tmp/f", old_text="old", new_text="new", **one)
    for name in "stat_path", "list_directory":
        call(name, path="/tmp", **one)
        call(name, path="/tmp", details=True, **one)
    for name in "make_directory", "read_archive":
        call(name, path="/tmp/d", **one)
    call("write_archive", bytes(1024), path="/tmp/d", **one)
    call("move_path", to="/tmp/e", **{"from": "/tmp/d"}, **one)
    call("remove_path", path="/tmp/e", recursive=True, **one)
    started = call("start_process", command=["cat"], pty={"cols": 80, "rows": 24}, **one)
    process = {"process_id": started["id"], **one}
    call("write_input", b"a\n", **process)
    assert call("read_output", wait_ms=30_000, **process)["chunks"]
    call("resize_terminal", cols=1, rows=1, **process)
    call("signal_process", signal="KILL", **process)
    call("get_process", wait_ms=30_000, **process)
    call("open_port", port=80, **one)
    assert call("list_processes", **one)["processes"] and call("list_ports", **one)["ports"]
    call("close_port", port=80, **one)
    call("get_user", user="user", **one)
    call("create_snapshot", name="ready", start=["true"], **one)
    call("fork_session", count=2, **one)
    call("set_egress", allow=[], **one)
    call("cancel_exec", nonce="none", **one)
    assert call("list_history", **one)["entries"] and call("get_usage", by="day")["usage"]
    eventually(lambda: call("list_samples", **one)["samples"])
    call("put_secret", name="key", value="value", hosts=["example.com"], ttl_ms=60_000)
    assert call("list_secrets")["secrets"]
    call("delete_secret", name="key")
    assert call("list_snapshots", name="ready")["snapshots"]
    call("import_snapshot", tar_of(entry("file")), name="imported", policy="box")
    for name in "get_snapshot", "export_snapshot", "delete_snapshot":
        call(name, id="imported")
    for name in "suspend_sandbox", "resume_sandbox":
        call(name, **one)
    call("set_deadline", ttl_ms=600_000, **one)
    for name in "drain_engine", "undrain_engine":
        call(name, name=call("list_engines")["engines"][0]["name"])


def use_interpreter(call):
    one = {"session_id": call("create_session", agent_id="a", policy="code")["id"]}
    assert call("run_code", code="import pandas; pandas.DataFrame({'a': [1]})", **one)["results"]
    assert call("run_code", code="1 / 0", **one)["error"]
    made = call("create_context", language="bash", **one)
    assert made in call("list_contexts", **one)["contexts"]
    for name in "restart_context", "delete_context":
        call(name, context_id=made["id"], **one)
    call("close_session", **one)


def use_images(call):
    call("import_image", tar_of(entry("file")), name="mine")
    assert call("list_images", limit=1)["next_cursor"]
    call("remove_image", name="mine", engine="default")
    call("pull_image", name="curfew/base")


def use_sessions(call):
    wish = {"agent_id": "a", "user_id": None, "nonce": "n", "metadata": {"k": "v"},
            "policy": "box", "resources": [{"kind": "dir", "id": "d"}]}
    one = {"session_id": call("create_session", **wish)["id"]}
    assert call("create_session", **wish)["id"] == one["session_id"]
    call("write_signals", {"type": "view", "item": "a"}, **one)
    call("write_signals", [{"type": "like", "item": "a", "weight": 0.5}] * 2, **one)
    operation = call("start_operation", **one)
    for name in "list_signals", "touch", "keepalive", "get_session", "continue_session":
        call(name, **one)
    call("end_operation", operation_id=operation["id"], **one)
    for name in "attach_resource", "detach_resource":
        call(name, kind="dir", id="e", **one)
    use_sandbox(call, one)
    call("close_session", note="bye", **one)
    assert call("touch", **one)["summary"]
    assert call("list_sessions", state="ended", limit=5, metadata={"metadata.k": "v"})["sessions"]
    eventually(lambda: any(owed["attempts"] for owed in call("list_cleanups")["cleanups"]))
    for name in "retry_cleanup", "abandon_cleanup":
        call(name, kind="dir", id="d")


def use_coordination(call):
    held = call("acquire_lease", key="k", owner="o", ttl_ms=60_000)
    assert call("acquire_lease", key="k", owner="p", ttl_ms=1)["code"] == "lease_held"
    assert call("list_leases")["leases"]
    for name in "renew_lease", "release_lease":
        call("get_lease", key="k")
        call(name, key="k", lease_id=held["lease_id"])
    call("get_lease", key="k")
    call("break_lease", key="k",
         fencing_token=call("acquire_lease", key="k", owner="o", ttl_ms=60_000)["fencing_token"])
    call("put_decision", txn_id="t", outcome="commit")
    call("get_decision", txn_id="t")


def use_tenants(call):
    made = call("create_key", role="agent", agent_id="a", ttl_ms=60_000)
    assert call("list_keys")["keys"] and call("list_tenants")["tenants"]
    call("revoke_key", id=made["id"])


def use_items(call):
    call("put_items", [{"id": "a/b", "title": "Fox", "tags": ["t"], "embedding": [1, 0.5]}])
    call("record_signals", [{"type": "like", "item": "a/b", "user_id": "u"}])
    assert eventually(lambda: call("search", text="fox", filter={"tags": ["t"]})["items"])
    assert call("retrieve", profile="trending")["items"]
    call("get_preference", user_id="u")
    for name in "get_item", "get_item_signals", "delete_item":
        call(name, id="a/b")


def test_every_operation_answers_as_described(call):
    use_sessions(call)
    use_coordination(call)
    use_tenants(call)
    use_items(call)
    use_images(call)
    use_interpreter(call)
    for name in ("list_events", "get_status", "backup", "health", "readiness", "leadership",
                 "metrics", "openapi"):
        call(name)
    assert [server["url"] for server in call.document["servers"]] == ["/"]
    assert call.succeeded == set(call.operations)
    for wrong in {"agent_id": 1}, {"agent": "a"}, {"policy": "default"}:
        with pytest.raises(jsonschema.ValidationError):
            call("create_session", **wrong)
