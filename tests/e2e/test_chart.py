"""The Helm chart, installed in a real cluster."""

import base64
import itertools
import json
import re
import ssl
from contextlib import contextmanager

import pytest

from chart import CHART, Release
from engine import IMAGE
from harness import TESTS, curfew, eventually, make_certificate
from kubernetes_parts import ADDRESS
from pods import soak

POLICY = f'policies.default.sandbox.image = "{IMAGE}"\n'
numbers = itertools.count()


@contextmanager
def removed_afterwards(release):
    try:
        yield release
    finally:
        for namespace in release.namespace, release.sandboxes:
            release.cluster.call("DELETE", f"/api/v1/namespaces/{namespace}")


@pytest.fixture(scope="module")
def release(shared_kubernetes):
    with removed_afterwards(Release(shared_kubernetes, "one")) as release:
        release.install(config=POLICY, e2b={"enabled": True})
        eventually(release.status)
        yield release


class Sandbox:
    """It has a process in the background, which answers each line."""

    def __init__(self, release):
        self.release = release
        created = release.call("POST", "/v1/sessions", {"agent_id": "test"})
        assert created.status == 201, created.body
        self.path = created.headers["Location"]
        started = release.call("POST", f"{self.path}/processes", {
            "command": ["sh", "-c", "while read line; do echo got $line; done"], "stdin": True})
        assert started.status == 201, started.body
        self.process = f"{self.path}/processes/{started['id']}"

    def run(self, *command):
        return self.release.call("POST", f"{self.path}/exec", {"command": command})["stdout"]

    def still_answers(self, word):
        sent = self.release.call("POST", f"{self.process}/input", f"{word}\n".encode())
        assert sent.status == 204, sent.body
        return eventually(lambda: f"got {word}".encode() in b"".join(
            base64.b64decode(chunk["data"])
            for chunk in self.release.call("GET", f"{self.process}/output")["chunks"]))


def render(cluster, template, *flags):
    text = cluster.helm("template", "curfew", CHART, "--show-only", f"templates/{template}", *flags)
    return json.loads(cluster.kubectl("create", "--dry-run=client", "--filename", "-",
                                      "--output", "json", input=text))


def pod_ids(release):
    return {pod["metadata"]["uid"] for pod in release.cluster.pods(release.namespace).values()}


def test_a_command_runs_in_a_pod_of_the_sandboxes_namespace(release):
    sandbox = Sandbox(release)
    assert sandbox.run("id", "-u") == "1000\n"
    assert release.cluster.pods(release.sandboxes)
    namespace = release.cluster.call("GET", f"/api/v1/namespaces/{release.sandboxes}")
    assert namespace["metadata"]["labels"]["pod-security.kubernetes.io/enforce"] == "restricted"


def test_a_process_outlives_the_deletion_of_the_daemons_pod_and_an_upgrade(release):
    sandbox = Sandbox(release)
    release.kubectl("delete", "pod", "curfew-0")
    eventually(release.status)
    assert sandbox.still_answers("deleted")

    secrets = release.get("secrets/curfew")["data"]
    release.install(config=POLICY + 'policies.added.sandbox = "off"')
    eventually(release.status)
    assert release.call("POST", "/v1/sessions", {"agent_id": "a", "policy": "added"}).status == 201
    assert sandbox.still_answers("upgraded")
    assert release.get("secrets/curfew")["data"] == secrets


def test_both_listeners_need_the_token(release):
    e2b = release.forward(7409)
    assert release.call("GET", "/v1/sessions", headers={}).status == 401
    assert release.call("GET", "/v2/sandboxes", port=e2b, headers={}).status == 401
    key = {"X-API-Key": f"e2b_{release.token}"}
    assert release.call("GET", "/v2/sandboxes", port=e2b, headers=key).status == 200


def test_the_service_account_has_only_pods_in_the_sandboxes_namespace(release):
    def rights(account, namespace):
        review = json.loads(release.cluster.kubectl(
            "create", "--filename", "-", "--output", "json", "--validate=false",
            "--as", f"system:serviceaccount:{release.namespace}:{account}", input=json.dumps({
                "apiVersion": "authorization.k8s.io/v1", "kind": "SelfSubjectRulesReview",
                "spec": {"namespace": namespace}})))
        return {(resource, verb) for rule in review["status"]["resourceRules"]
                for resource in rule["resources"] for verb in rule["verbs"]}

    everybodys = rights("nobody", "default")
    for namespace in release.namespace, "default", "kube-system", "sandboxes":
        assert rights("curfew", namespace) == everybodys
    assert rights("curfew", release.sandboxes) - everybodys == {
        *(("pods", verb) for verb in ("create", "get", "list", "watch", "patch", "delete")),
        ("pods/exec", "get"), ("pods/exec", "create")}


def test_the_charts_app_version_is_the_daemons():
    version = curfew("--version").stdout.split()[1]
    assert f"\nappVersion: {version}\n" in (CHART / "Chart.yaml").read_text()


def test_the_network_policy_can_be_rendered_alone(shared_kubernetes):
    policy = render(shared_kubernetes, "network-policy.yaml", "--set", "sandboxes.namespace=x")
    assert policy["metadata"]["namespace"] == "x"
    assert policy["spec"] == {"podSelector": {"matchLabels": {"curfew.network": "none"}},
                              "policyTypes": ["Ingress", "Egress"]}


@pytest.mark.parametrize("values, complaint", [
    ("config=[policies", "config is not TOML"),
    ("sandboxes.namespace=default", "must not be the release's own"),
    ("etcd.urls={http://etcd:2379},etcd.user=curfew", "needs etcd.passwordSecret"),
    ("etcd.urls={http://etcd:2379},etcd.nodes=0", "at least 1"),
    ("sandbox.namespace=x", "'sandbox' not allowed"),
])
def test_a_mistake_in_the_values_is_named(shared_kubernetes, values, complaint):
    with pytest.raises(AssertionError, match=complaint):
        shared_kubernetes.helm("template", "curfew", CHART, "--set", values)


def test_the_manuals_values_make_a_sound_configuration(shared_kubernetes, tmp_path):
    manual = (TESTS.parent / "docs/kubernetes.md").read_text()
    (values := tmp_path / "values.yaml").write_text(
        "".join(re.findall(r"^```yaml\n(.*?)^```", manual, re.DOTALL | re.MULTILINE)))
    files = render(shared_kubernetes, "config.yaml", "--values", values)["data"]
    assert sorted(files) == ["curfew-0.toml", "curfew-1.toml", "curfew-2.toml"]

    certificate, key = make_certificate(tmp_path)
    (tmp_path / "tls.crt").symlink_to(certificate)
    (tmp_path / "tls.key").symlink_to(key)
    for directory in "tls", "etcd":
        (tmp_path / directory).symlink_to(tmp_path)
    for name in "admin.token", "scout.token", "password":
        (tmp_path / name).write_text(name * 4)
    # These two stand in for what only a pod has.
    (config := tmp_path / "curfew.toml").write_text(
        files["curfew-1.toml"].replace("/tmp/authorities.crt", "tls.crt").replace(
            "[engines.cluster]", f'[engines.cluster]\nkubeconfig="{shared_kubernetes.kubeconfig}"'))
    checked = curfew("check-config", config)
    assert checked.returncode == 0, checked.stderr
    for expected in "[policies.coder", "admin.token", "scout.token", 'node = "curfew-1"':
        assert expected in checked.stdout


@soak
def test_an_install_after_an_uninstall_finds_its_sandboxes_again(release):
    sandbox = Sandbox(release)
    release.uninstall()
    eventually(lambda: not pod_ids(release))
    policies = f"/apis/networking.k8s.io/v1/namespaces/{release.sandboxes}/networkpolicies"
    assert release.cluster.call("GET", policies)["items"]
    release.install()
    eventually(release.status)
    assert sandbox.still_answers("again")


@soak
def test_the_token_and_the_certificate_can_be_the_users_own(shared_kubernetes, certificate):
    with removed_afterwards(Release(shared_kubernetes, "own")) as release:
        release.token, release.tls = "ad" * 16, ssl.create_default_context(cafile=certificate[0])
        release.kubectl("create", "secret", "tls", "server", f"--cert={certificate[0]}",
                        f"--key={certificate[1]}")
        release.kubectl("create", "secret", "generic", "keys",
                        f"--from-literal=admin.token={release.token}\n",
                        f"--from-literal=secrets.key={'5e' * 32}\n")
        release.kubectl("create", "secret", "generic", "more", f"--from-literal=second={'b' * 32}")
        release.install(existingSecret="keys", tls={"secret": "server"}, configSecrets=["more"],
                        config='tokens = [{ token_file = "second", role = "admin" }]')
        assert eventually(release.status)["role"] == "leader"
        second = {"Authorization": f"Bearer {'b' * 32}"}
        assert release.call("GET", "/v1/sessions", headers=second).status == 200
        assert release.get("secrets/curfew")["code"] == 404


@pytest.fixture
def three(shared_kubernetes, tmp_path):
    """A release that is yet to be installed, and the values for an etcd that wants certificates."""
    cluster, url = shared_kubernetes, f"https://{ADDRESS}:3379"
    cluster.command("curfew-etcd", f"""
        etcd --data-dir {tmp_path}/etcd --listen-peer-urls http://127.0.0.1:3380
        --listen-client-urls {url} --advertise-client-urls {url} --client-cert-auth
        --trusted-ca-file ca.crt --cert-file server.crt --key-file server.key""".split())
    with removed_afterwards(Release(cluster, f"three-{next(numbers)}", volumes=3)) as release:
        certificate, key = cluster.client_certificate("curfew")
        release.kubectl("create", "secret", "generic", "etcd", f"--from-file=ca.crt={cluster.ca}",
                        f"--from-file=tls.crt={certificate}", f"--from-file=tls.key={key}")
        yield release, {"urls": [url], "caSecret": "etcd", "clientSecret": "etcd"}
    cluster.command("curfew-etcd", None)


def leaders_pod(release, nodes, but=()):
    """Waits until all nodes follow one that the Service reaches alone, in pods other than those."""
    ports = [release.forward(7411, f"curfew-{number}") for number in range(nodes)]

    def settled():
        pods = list(release.cluster.pods(release.namespace).values())
        ready = [pod for pod in pods for one in pod["status"].get("conditions", [])
                 if (one["type"], one["status"]) == ("Ready", "True")]
        if len(pods) != nodes or len(ready) != 1 or pod_ids(release) & set(but):
            return None
        standbys = [release.status(port).get("standby", {}) for port in ports]
        return ([one.get("unfit", "") for one in standbys].count(None) == nodes - 1
                and all(release.status().get("role") == "leader" for _ in range(20))
                and ready[0]["metadata"])

    return eventually(settled)


def test_the_service_follows_the_leader_of_three_nodes(three):
    release, etcd = three
    release.install(config=POLICY, etcd=etcd)
    leader = leaders_pod(release, 3)
    sandbox = Sandbox(release)

    release.kubectl("delete", "pod", leader["name"])
    assert leaders_pod(release, 3, but=[leader["uid"]])["name"] != leader["name"]
    assert sandbox.still_answers("failover")

    before = pod_ids(release)
    release.install(config=POLICY + 'policies.added.sandbox = "off"')
    leaders_pod(release, 3, but=before)
    assert release.call("POST", "/v1/sessions", {"agent_id": "a", "policy": "added"}).status == 201
    assert sandbox.still_answers("upgraded")


@soak
def test_one_node_grows_into_three_and_keeps_its_sandboxes(three):
    release, etcd = three
    release.install(config=POLICY)
    eventually(release.status)
    sandbox, alone = Sandbox(release), pod_ids(release)
    for nodes in 1, 3:
        release.install(etcd={**etcd, "nodes": nodes})
        leader = leaders_pod(release, nodes, but=alone)
    release.kubectl("delete", "pod", leader["name"])
    leaders_pod(release, 3, but=[leader["uid"]])
    assert sandbox.still_answers("grown")
