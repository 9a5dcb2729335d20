"""Keys that are made and revoked while the daemon runs."""

import json
import shutil

import pytest

import curfew as library
from harness import curfew, eventually
from other_clients import request
from teams import Caller, callers, with_engine

pytest_plugins = ["mock_engine", "python_clients", "teams"]

TENANTS = """
    policies = { coder = {}, large = {} }
    resources.dir = { remove = ["true"], id_pattern = "{tenant}/.*" }
    tenants.red.policies = ["default", "coder"]
    tenants.blue = {}
    tenants.green = {}
    """


@pytest.fixture
def guarded(start, access):
    return start('log.level = "debug"' + TENANTS + access)


def test_a_key_never_exceeds_its_maker(guarded):
    admin, red, ann = callers(guarded, "admin", "red", "ann")
    _, lead = admin.key(role="tenant", tenant="red", policies=["coder"], ttl_ms=3_600_000)
    for maker, wish, named in [
            (ann, {"role": "agent", "agent_id": "ann"}, ""),
            (red, {"role": "admin"}, "admin"),
            (red, {"role": "tenant", "tenant": "blue"}, "tenant"),
            (red, {"role": "tenant", "policies": ["large"]}, '"large"'),
            (red, {"role": "tenant", "resource_kinds": ["dir"]}, '"dir"'),
            (lead, {"role": "tenant", "policies": ["default"]}, '"default"'),
            (admin, {"role": "tenant", "tenant": "red", "policies": ["large"]}, '"large"')]:
        refused = maker("POST", "/v1/keys", wish)
        assert refused["code"] == "forbidden" and named in refused["detail"], wish

    _, scout = lead.key(role="agent", agent_id="scout", ttl_ms=86_400_000)
    [maker], [made] = ([one for one in red("GET", "/v1/keys")["keys"] if one["role"] == role]
                       for role in ("tenant", "agent"))
    assert (made["expires_at"], made["created_by"]) == (maker["expires_at"], maker["id"])
    assert scout("POST", "/v1/sessions", {"agent_id": "scout"})["policy"] == "coder"
    assert '"default"' in scout("POST", "/v1/sessions",
                                {"agent_id": "scout", "policy": "default"})["detail"]
    assert scout("POST", "/v1/sessions", {"agent_id": "ann"})["code"] == "forbidden"

    guarded.reload(guarded.config.read_text().replace('"default", "coder"', '"default"'))
    assert '"coder"' in scout("POST", "/v1/sessions",
                              {"agent_id": "scout", "policy": "coder"})["detail"]


@pytest.mark.parametrize("how", ["revoked", "expired", "its tenant is removed"])
def test_the_end_of_a_key_ends_its_streams_and_waits(guarded, how):
    admin = Caller(guarded, "admin")
    key, holder = admin.key(role="tenant", tenant="green",
                            ttl_ms=3000 if how == "expired" else None)
    holder("POST", "/v1/leases/acquire", {"key": "k", "owner": "a", "ttl_ms": 600_000})
    stream = guarded.stream("/v1/events?type=session.ended", holder.headers)
    waiter = guarded.connect()
    waiter.http.request("POST", "/v1/leases/acquire", json.dumps(
        {"key": "k", "owner": "b", "ttl_ms": 1000, "wait_ms": 600_000}), holder.headers)
    assert stream.response.status == 200
    if how == "revoked":
        assert admin("DELETE", f"/v1/keys/{key}").status == 204
    elif how != "expired":
        guarded.reload(guarded.config.read_text().replace("tenants.green = {}", ""))
    assert stream.event() is None
    assert waiter.receive().status == holder("GET", "/v1/status").status == 401


def test_keys_last_through_a_crash_and_a_restore_and_no_file_holds_one(guarded, tmp_path):
    admin = Caller(guarded, "admin")
    (_, kept), (revoked_id, revoked) = (admin.key(role="tenant", tenant="red") for _ in range(2))
    admin("DELETE", f"/v1/keys/{revoked_id}")
    guarded.kill()
    guarded.start()
    assert [one("GET", "/v1/status").status for one in (kept, revoked)] == [200, 401]
    assert admin.cli("backup", tmp_path / "backup").returncode == 0
    guarded.kill()
    for path in tmp_path / "backup", guarded.stderr, *guarded.data.rglob("*"):
        for form in kept.token.encode(), bytes.fromhex(kept.token):
            assert path.is_dir() or form not in path.read_bytes(), path
    shutil.rmtree(guarded.data)
    curfew("restore", tmp_path / "backup", "--config", guarded.config).check_returncode()
    guarded.start()
    assert [one("GET", "/v1/status").status for one in (kept, revoked)] == [200, 401]


def test_keys_and_quotas_last_through_a_failover(make_cluster, access):
    tenants = "tenants = { red.max_sessions = 1, blue = {} }"
    cluster = make_cluster(2, other_settings=tenants + access)

    def leader(nodes):
        return eventually(lambda: [node for node in nodes if Caller(node, "admin")(
            "GET", "/v1/status")["role"] == "leader"])[0]

    first = leader(cluster.nodes)
    [second] = (node for node in cluster.nodes if node is not first)
    admin = Caller(first, "admin")
    (_, kept), (revoked_id, revoked) = (admin.key(role="tenant", tenant="red") for _ in range(2))
    assert Caller(second, kept.token).cli("sessions", "create").returncode == 0
    admin("DELETE", f"/v1/keys/{revoked_id}")
    first.kill()
    leader([second])
    assert Caller(second, revoked.token)("GET", "/v1/sessions").status == 401
    assert Caller(second, kept.token)("POST", "/v1/sessions", {"agent_id": "a"})["quota"] == (
        "max_sessions")


def test_a_key_is_an_e2b_key_and_gets_its_only_template(start, access, mock):
    daemon = start(with_engine(mock.socket_path, access))
    red, bob = callers(daemon, "red", "bob")
    key, scout = red.key(role="agent", agent_id="scout", policies=["box"])
    made = scout.e2b("POST", "/sandboxes", {"templateID": "base"})
    assert made["templateID"] == "box"
    assert red.e2b("POST", "/sandboxes", {"templateID": "base"})["templateID"] == "base"
    assert [len(one.e2b("GET", "/sandboxes").json) for one in (scout, red, bob)] == [1, 2, 0]
    assert bob.e2b("DELETE", f"/sandboxes/{made['sandboxID']}").status == 404

    def stat():
        return request(daemon.e2b_port, "POST", "/filesystem.Filesystem/Stat", {"path": "/"}, {
            "E2b-Sandbox-Id": made["sandboxID"], "X-Access-Token": made["envdAccessToken"]}).status

    daemon.kill()
    daemon.start()
    assert stat() == 200
    red("DELETE", f"/v1/keys/{key}")
    assert stat() == scout.e2b("GET", "/sandboxes").status == 401


def test_the_commands(guarded):
    red, bob = callers(guarded, "red", "bob")
    made = red.cli("keys", "create", "--agent", "scout", "--name", "a\x1b[2Jb", "--ttl", "1h")
    scout = Caller(guarded, made.stdout.strip())
    assert scout.cli("sessions", "create").returncode == 0
    listed = red.cli("keys", "list").stdout
    key, *columns = listed.splitlines()[1].split()
    assert columns[:3] == ["red", "agent", "scout"] and scout.token not in listed
    assert "\x1b" not in listed
    assert bob.cli("keys", "revoke", key).returncode == 1
    assert red.cli("keys", "revoke", key).returncode == 0
    assert scout.cli("sessions", "list").returncode == 1


def test_the_python_clients(guarded, connect):
    with connect(guarded.url, token=Caller(guarded, "admin").token) as admin:
        key = admin.create_key(tenant="red", agent_id="scout", policies=["coder"], ttl=60)
        with connect(guarded.url, token=key.token) as scout:
            with scout.session("scout"):
                assert {one.name: one.sessions for one in admin.tenants()} == {
                    "blue": 0, "default": 0, "green": 0, "red": 1}
            with admin.session("a", tenant="red") as own, admin.lease("k", session=own):
                assert scout.lease_status("k").held
            assert [(one.id, one.token) for one in admin.keys(tenant="red")] == [(key.id, None)]
            admin.revoke_key(key.id)
            with pytest.raises(library.Unauthorized):
                scout.status()
