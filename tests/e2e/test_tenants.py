"""That one team cannot reach what another has, nor take what they share."""

import pytest

from harness import curfew, eventually
from mock_engine import PROCESS, say_nothing
from other_clients import begin
from teams import callers, with_engine

pytest_plugins = ["mock_engine", "teams"]

TENANTS = "tenants = { red = {}, blue = {} }\n"
MIB = 1 << 20


def test_a_lease_is_its_tenants_and_shows_its_agent(start, access):
    red, ann, bob = callers(start(TENANTS + access), "red", "ann", "bob")
    wish = {"key": "deploy", "owner": "ann", "ttl_ms": 60_000, "nonce": "n"}
    taken, held = (one("POST", "/v1/leases/acquire", wish) for one in (bob, ann))
    assert [one("GET", "/v1/leases?key=deploy")["agent_id"] for one in (bob, ann)] == ["bob", "ann"]
    assert taken["lease_id"] != held["lease_id"]
    assert bob("POST", "/v1/leases/release",
               {"key": "deploy", "lease_id": held["lease_id"]})["code"] == "lease_lost"
    assert red("POST", "/v1/leases/acquire", wish)["code"] == "lease_held"
    assert [(one["tenant"], one["agent_id"]) for one in red("GET", "/v1/leases/held")["leases"]
            ] == [("red", "ann")]
    assert ann("POST", "/v1/leases/acquire", wish)["lease_id"] == held["lease_id"]


def test_a_users_preference_and_history_are_its_tenants(start, access):
    admin, ann, bob = callers(start(TENANTS + access), "admin", "ann", "bob")
    for name, embedding in ("left", [1, 0]), ("right", [0, 1]):
        admin("POST", "/v1/items", {"id": name, "title": "kite", "embedding": embedding})

    def like(caller, agent, item, times):
        path = caller("POST", "/v1/sessions", {"agent_id": agent, "user_id": "u"}).headers[
            "Location"]
        for _ in range(times):
            assert caller("POST", f"{path}/signals", {"type": "like", "item": item}).status == 200
        caller("DELETE", path)

    def found(caller, profile="for_you"):
        results = caller("POST", "/v1/retrieve", {"profile": profile, "user_id": "u"})
        return [item["id"] for item in results["items"]]

    eventually(lambda: len(ann("POST", "/v1/search", {"vector": [1, 1]})["items"]) == 2)
    like(ann, "ann", "right", 1)
    assert sorted(found(bob, "recommended")) == ["left", "right"]
    like(bob, "bob", "left", 20)
    assert (found(ann)[0], found(bob)[0]) == ("right", "left")
    assert found(ann, "recommended") == ["left"]


def resources(pattern):
    return f"""
        tenants = {{ red = {{}}, red-team = {{}} }}
        resources.dir = {{ remove = ["true"], id_pattern = "{pattern}" }}
        [[tokens]]
        token_file = "ann"
        role = "agent"
        agent_id = "ann"
        tenant = "red"
        resource_kinds = ["dir"]
        [[tokens]]
        token_file = "bob"
        role = "agent"
        agent_id = "bob"
        tenant = "red-team"
        resource_kinds = ["dir"]
        """


def test_a_resources_id_names_its_tenant(start, access):
    ann, bob = callers(start(resources("{tenant}-[a-z-]+")), "ann", "bob")

    def claim(caller, agent, name):
        return caller("POST", "/v1/sessions",
                      {"agent_id": agent, "resources": [{"kind": "dir", "id": name}]})

    before = claim(bob, "bob", "red-work")
    assert claim(ann, "ann", "red-work").status == 201
    assert before.status == 400 and claim(bob, "bob", "red-work").body == before.body
    assert claim(ann, "ann", "red-team-work").status == 400
    assert claim(bob, "bob", "red-team-work").status == 201


def agents(*tenants):
    return "".join(f'[[tokens]]\ntoken_file = "{name}"\nrole = "agent"\nagent_id = "{name}"\n'
                   + f'tenant = "{tenant}"\n' * bool(tenant)
                   for name, tenant in zip(("ann", "bob"), tenants))


@pytest.mark.parametrize("config,complaint", [
    (agents(None), None),
    (agents("default", "default"), None),
    (agents(None, None), 'tenant = "default" on each keeps them together'),
    (agents("default", None), 'the one for "bob" must name its tenant'),
    (agents("red"), '"red"'),
    ("tenants.Red = {}", "lower-case"),
    ('tenants.red.policies = ["absent"]', '"absent"'),
    ("tenants.red.max_sandbox = 1", "max_sandboxes"),
    ('policies.big = {}\ntenants.red.policies = ["default"]\n' + agents("red")
     + 'policies = ["big"]', "tenants.red.policies"),
    (resources("[a-z]+"), "needs {tenant}"),
])
def test_the_configuration_leaves_no_tenant_to_be_guessed(access, tmp_path, config, complaint):
    (tmp_path / "curfew.toml").write_text(config)
    result = curfew("check-config", tmp_path / "curfew.toml")
    assert (result.returncode == 0) == (complaint is None), result.stderr
    assert (complaint or "") in result.stderr


def test_what_was_stored_without_tenants_is_the_default_tenants(start, access):
    daemon = start()
    path = daemon.create(agent_id="ann", nonce="n")
    daemon.call("POST", "/v1/leases/acquire", {"key": "k", "owner": "o", "ttl_ms": 600_000})
    daemon.reload(TENANTS + agents("default", "blue"))
    ann, bob = callers(daemon, "ann", "bob")
    assert ann("POST", "/v1/sessions", {"agent_id": "ann", "nonce": "n"})["id"] in path
    assert (ann("GET", "/v1/leases?key=k")["held"], bob("GET", "/v1/leases?key=k")["held"]) == (
        True, False)


def test_commands_and_metrics_show_tenants(start, access):
    admin, red, bob = callers(start("tenants = { red.max_sessions = 1, blue = {} }" + access),
                              "admin", "red", "bob")
    made = admin.cli("sessions", "create", "--tenant", "red").stdout.strip()
    refused = red.cli("sessions", "create")
    assert refused.returncode == 1 and "max_sessions" in refused.stderr
    bob("POST", "/v1/sessions", {"agent_id": "bob"})
    rows = [line.split()[:2] for line in admin.cli("tenants").stdout.splitlines()[1:]]
    assert rows == [["blue", "1"], ["default", "0"], ["red", "1/1"]]
    assert len(red.cli("tenants").stdout.splitlines()) == 2
    for listed in red.cli("sessions", "list"), admin.cli("sessions", "list", "--tenant", "red"):
        assert [line[:8] for line in listed.stdout.splitlines()[1:]] == [made[:8]]
    assert bob.cli("sessions", "show", made[:8]).returncode == 4
    assert (b'curfew_tenant_refusals_total{code="quota_exceeded",tenant="red"} 1\n'
            in admin("GET", "/metrics").body)


def test_a_tenant_cannot_take_all_connections(start, access):
    daemon = start("http.max_connections = 40\n" + TENANTS + access)
    ann, bob = callers(daemon, "ann", "bob")
    held = {}
    for caller in ann, bob:
        streams = held[caller] = []
        while (stream := daemon.stream("/v1/events", caller.headers)).response.status == 200:
            streams.append(stream)
        assert b"limit_reached" in stream.response.read()
    assert len(held[bob]) >= 6 and len(held[ann]) == 28
    held[ann].pop().close()
    eventually(lambda: ann("GET", "/v1/status").status == 200)


def test_a_tenant_cannot_take_all_room_for_bodies(start, access):
    daemon = start(TENANTS + access)
    ann, bob = callers(daemon, "ann", "bob")
    size = 8 * MIB

    def upload(caller):
        """Returns the socket of one that lacks its last byte, or None if it is refused."""
        client = begin(daemon.port, "POST", "/v1/search", **caller.headers,
                       **{"Content-Length": size})
        try:
            client.sendall(b" " * (size - 1))
        except OSError:
            return None
        return client

    padded = b'{"text": "kite"}' + b" " * (size - 16)
    unfinished = [upload(ann) for _ in range(256 * MIB // size)]
    eventually(lambda: ann("POST", "/v1/search", padded).status == 429)
    assert bob("POST", "/v1/search", padded).status == 200
    unfinished.clear()
    eventually(lambda: ann("POST", "/v1/search", padded).status == 200)


def test_a_tenant_cannot_take_all_sandbox_calls(start, access, mock, many_descriptors):
    ann, bob = callers(start(with_engine(mock.socket_path, access)), "ann", "bob")
    mock.script["read_output"] = say_nothing

    def create(caller, agent):
        return caller("POST", "/v1/sessions", {"agent_id": agent, "policy": "box"}).headers[
            "Location"]

    boxes = [create(ann, "ann") for _ in range(17)]
    waiting = [begin(ann.daemon.port, "GET", f"{box}/processes/{PROCESS}/output?passive=true",
                     **ann.headers) for box in boxes[1:] for _ in range(512)]
    eventually(lambda: mock.calls.count("read_output") == 8192 - 2 * (8192 // 6))
    assert ann("GET", f"{boxes[0]}/processes")["code"] == "limit_reached"
    assert bob("GET", f"{create(bob, 'bob')}/processes").status == 200
    waiting.clear()
