"""The ways to log in to a cluster."""

import base64
import json
import sys

import pytest

from harness import curfew, eventually
from pods import kubeconfig, pod_settings, write_kubeconfig

pytest_plugins = ["pods"]

PLUGIN = f"""#!{sys.executable}
import json, os, sys
asked = json.loads(os.environ["KUBERNETES_EXEC_INFO"])
assert not asked["spec"]["interactive"] and asked["spec"]["cluster"]["server"]
with open(os.path.join(os.environ["PLACE"], sys.argv[1])) as status:
    print(json.dumps({{**asked, "status": json.load(status)}}))
"""


def engine_of(daemon, state="up"):
    return eventually(lambda: next((one for one in daemon.call("GET", "/v1/engines")["engines"]
                                    if one["state"] == state), None))


def awaits_request_of(cluster, user):
    before = len(cluster.requests(user))
    return lambda: len(cluster.requests(user)) > before


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_client_certificate_from_kubectl(kubernetes, start, tmp_path, encoding):
    certificate, key = kubernetes.client_certificate("curfew")
    file = tmp_path / "kubeconfig"
    for words in (["set-cluster", "a", f"--server={kubernetes.url}", "--embed-certs",
                   f"--certificate-authority={kubernetes.ca}"],
                  ["set-credentials", "a", f"--client-certificate={certificate}",
                   f"--client-key={key}", f"--embed-certs={encoding == 'utf-8'}"],
                  ["set-context", "a", "--cluster=a", "--user=a"]):
        kubernetes.kubectl("--kubeconfig", file, "config", *words)
    file.write_bytes(file.read_text().replace("\n", "\r\n").encode(encoding))
    assert engine_of(start(pod_settings('engines.cluster.context = "a"')))["url"] == kubernetes.url


def test_a_token_that_is_refused_is_read_again(kubernetes, start, tmp_path):
    (tmp_path / "token").write_text("stale\n")
    write_kubeconfig(tmp_path, kubernetes, {"tokenFile": "token"})
    daemon = start(pod_settings())
    assert "401" in engine_of(daemon, "down")["last_error"]
    has_come = awaits_request_of(kubernetes, "second")
    (tmp_path / "token").write_text(kubernetes.tokens["second"] + "\n")
    assert engine_of(daemon) and has_come()


def test_a_plugin_is_asked_again_when_its_credentials_expire(kubernetes, start, tmp_path):
    (tmp_path / "plugin").write_text(PLUGIN)
    (tmp_path / "plugin").chmod(0o755)
    write_kubeconfig(tmp_path, kubernetes, {"exec": {
        "apiVersion": "client.authentication.k8s.io/v1", "command": "./plugin", "args": ["status"],
        "env": [{"name": "PLACE", "value": str(tmp_path)}], "provideClusterInfo": True}})
    daemon = start(pod_settings())
    assert "No such file" in engine_of(daemon, "down")["last_error"]
    certificate, key = kubernetes.client_certificate("third")
    for user, status in (("second", {"token": kubernetes.tokens["second"]}),
                         ("third", {"clientCertificateData": certificate.read_text(),
                                    "clientKeyData": key.read_text()})):
        has_come = awaits_request_of(kubernetes, user)
        (tmp_path / "status").write_text(json.dumps(
            {**status, "expirationTimestamp": "2000-01-01T00:00:00Z"}))
        eventually(has_come)
    assert engine_of(daemon)


def test_the_servers_certificate_is_checked(kubernetes, start, tmp_path, certificate):
    user = {"token": kubernetes.token}
    foreign = {"certificate-authority-data": base64.b64encode(certificate[0].read_bytes()).decode()}
    for state, cluster in (("down", foreign), ("up", {"insecure-skip-tls-verify": True}),
                           ("down", {"certificate-authority": str(kubernetes.ca),
                                     "tls-server-name": "other.example.com"})):
        (tmp_path / "kubeconfig").write_text(kubeconfig(kubernetes.url, user, **cluster))
        daemon = start(pod_settings())
        found = engine_of(daemon, state)
        assert state == "up" or "certificate verify failed" in found["last_error"]
        daemon.kill()


@pytest.mark.parametrize("text, complaint", [
    (kubeconfig("http://192.0.2.1", {}), "must have https"),
    (kubeconfig("cluster:6443", {}), "must be a URL"),
    (kubeconfig("https://a", {"as": "root"}), "as is not supported"),
    (kubeconfig("https://a", {"auth-provider": {"name": "gcp"}}), "auth-provider is not"),
    (kubeconfig("https://a", {}, **{"proxy-url": "http://b"}), "proxy-url is not"),
    (kubeconfig("https://a", {"client-key-data": "c2VzYW1l"}), "client-key must be"),
    (kubeconfig("https://a", {"tokenFile": "absent"}), "absent"),
    (kubeconfig("https://a", {"token": ["sesame"]}), "another type"),
    ("current-context: prod\ncontexts: [{name: prd}]", 'no context "prod"'),
    ("a:\n\t- b", "kubeconfig:2"), ("", "no current-context"),
])
def test_a_kubeconfig_that_cannot_be_used_says_why(tmp_path, text, complaint):
    (tmp_path / "kubeconfig").write_text(text)
    (tmp_path / "curfew.toml").write_text(pod_settings())
    checked = curfew("check-config", tmp_path / "curfew.toml")
    assert checked.returncode != 0 and complaint in checked.stderr
    assert "sesame" not in checked.stderr


def test_the_configuration_as_it_is_shown_reads_the_same(tmp_path):
    (tmp_path / "kubeconfig").write_text(kubeconfig("https://a", {"token": "sesame"}))
    (file := tmp_path / "curfew.toml").write_text(pod_settings(
        'policies.own.sandbox = { image = "a", tolerations = [{ operator = "Exists" }] }'))
    shown = curfew("check-config", file).stdout
    file.write_text(shown)
    again = curfew("check-config", file)
    assert again.stdout == shown and "Exists" in shown and "sesame" not in shown, again.stderr
