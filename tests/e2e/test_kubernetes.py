"""Sandboxes as pods, on a real cluster."""

import random
from datetime import datetime

import pytest

from engine import IMAGE
from harness import CURFEW, curfew, eventually, run
from kubernetes_parts import ADDRESS, API_PORT
from other_clients import node
from pods import path_of, pod_settings, soak, summary_of, write_kubeconfig
from sandboxes import Box, settings
from snapshots import snapshot_of
from test_previews import READ_HEADER, Visitor, serve

pytest_plugins = ["pods"]


def states(box):
    """Of the processes but the guest's, as the node has them."""
    proc = box.first_process_file("root/proc")
    return {(one / "stat").read_text().rsplit(") ", 1)[1][0] for one in proc.glob("[0-9]*")
            if (one / "comm").read_text() == "sleep\n"}


def test_a_pod_is_restricted_and_serves_every_kind_of_call(kubernetes, start_on_pods):
    daemon = start_on_pods()
    box = Box(daemon, env={"OWN": "sesame"}, max_lifetime_ms=600_000)
    pod = kubernetes.pods()[box.container]["spec"]
    assert 600 < pod["activeDeadlineSeconds"] <= 660 and "sesame" not in str(pod)
    assert not (pod["automountServiceAccountToken"] or pod["enableServiceLinks"])
    assert pod["containers"][0]["resources"]["limits"] == {
        "cpu": "1500m", "memory": "67108864", "ephemeral-storage": "10737418240"}
    assert box.out("id -un; pwd; echo $OWN; ls /var/run/secrets || env | grep -c CURFEW_") == (
        "user\n/home/user\nsesame\n1\n")
    assert box.sh("rm -f /.curfew/guest")["exit_code"] != 0

    content = random.randbytes(20 << 20)
    assert box.file("PUT", "/tmp/large", content).status == 204
    assert box.file("GET", "/tmp/large").body == content
    shell = box.spawn("exec sh", pty={"rows": 24, "cols": 80})
    shell.call("POST", "input", b"stty size\n")
    shell.read_until(b"24 80")
    url = serve(box, READ_HEADER + r"printf 'HTTP/1.0 200 OK\r\n\r\npreview'")
    assert Visitor(url).ask().body == b"preview"
    # The kernel would let the second be, and under version 2 of cgroups end the pod for the first.
    for script in "tail /dev/zero", "dd if=/dev/zero of=/dev/null bs=57M":
        assert box.sh(script)["out_of_memory"]
    assert box.history("command")[0]["exit_code"] == 0
    eventually(lambda: any(one["memory"] for one in box.call("GET", "metrics")["samples"]))
    eventually(lambda: any(one["cpu_seconds"] for one in daemon.call("GET", "/v1/usage")["usage"]))

    for refused in (box.sh("true", user="root"), box.call("POST", "snapshots", {}),
                    box.call("POST", "fork", {}), daemon.call("GET", "/v1/images")):
        assert refused.status == 501 and '"cluster"' in refused["detail"], refused.body
    assert box.call("GET", "processes").status == 200
    assert kubernetes.kubectl("logs", "-n", "sandboxes", box.container, "-c", "sandbox") == ""

    daemon.call("DELETE", box.path)
    eventually(lambda: box.state() == "removed")
    assert not kubernetes.pods()


def test_suspending_keeps_every_file_also_through_a_restart(kubernetes, start_on_pods):
    daemon = start_on_pods()
    box = Box(daemon)
    box.out("echo kept >note")
    box.learn_host_name()
    shell = box.spawn("exec bash --norc", pty={"rows": 24, "cols": 80})
    shell.call("POST", "input", b"sleep 777\n")
    eventually(box.sleepers)
    assert box.call("POST", "suspend")["sandbox"]["state"] == "suspended"
    assert states(box) == {"T"}
    daemon.kill()
    daemon.start()
    assert box.out("cat note") == "kept\n" and states(box) == {"S"}
    shell.call("POST", "input", b"\x03echo $((6 * 7))\n")
    assert b"Stopped" not in shell.read_until(b"42")

    box.spawn("sleep 777")
    assert box.call("POST", "suspend", {"stop": True})["sandbox"]["state"] == "suspended"
    assert states(box) == set()
    assert box.out("cat note") == "kept\n" and not box.call("GET", "processes")["processes"]
    assert box.changes() == ["suspended", "resumed"] * 2


def test_sudo_gives_root_and_other_users(kubernetes, start_on_pods):
    daemon = start_on_pods(f"""policies.own.sandbox = {{ image = "{IMAGE}", sudo = true, \
        user = "user", cwd = "/work/$(HOME)" }}""", namespace="privileged-sandboxes")
    box = Box(daemon, "own")
    assert box.out("touch a; id -un; pwd") == "user\n/work/$(HOME)\n"
    assert box.sh("dd if=/dev/zero of=/dev/null bs=460M", user="root")["exit_code"] == 137
    box.out("chown 5 a; sleep 777 &", user="root")
    box.call("POST", "suspend", {"stop": True})
    assert box.out("stat -c %u a", user="root") == "5\n" and box.sleepers() == 0


def test_egress_and_secrets_need_no_root(kubernetes, sites):
    port = kubernetes.forward(ADDRESS, API_PORT)
    write_kubeconfig(sites.lab.home, kubernetes, server=f"https://127.0.0.1:{port}")
    daemon = sites.lab.start_daemon(pod_settings(f"""[policies.net.sandbox]
        image = "{IMAGE}"
        egress = {{ allow = ["api.example.com"], ca = "root.pem" }}"""))
    daemon.call("PUT", "/v1/secrets/key", {"value": "sesame-123", "hosts": ["api.example.com"]})
    box = Box(daemon, "net", secrets={"KEY": "key"})
    assert box.out("wget -qO- http://api.example.com/hello") == "hello\n"
    assert "403" in box.sh("wget -qO- http://other.example.com/hello")["stderr"]
    assert box.out("grep -c BEGIN $SSL_CERT_FILE $NODE_EXTRA_CA_CERTS").count(":1\n") == 2
    assert box.sh(f"nc -w 1 {ADDRESS} {API_PORT} </dev/null")["exit_code"] != 0


def test_no_network_is_promised_only_where_it_holds(kubernetes, start_on_pods):
    daemon = start_on_pods(f"""policies.open.sandbox = {{ image = "{IMAGE}", network = "web" }}""")
    kubernetes.enforces_policies = False
    opening = daemon.connect().send("POST", "/v1/sessions", {"agent_id": "a", "policy": "open"})
    refused = daemon.call("POST", "/v1/sessions", {"agent_id": "a", "policy": "box"})
    assert refused.status == 502 and 'network = "none" does not hold' in refused["detail"]
    box = Box(daemon, path=opening.receive().headers["Location"])
    box.out(f"nc -w 5 {ADDRESS} {API_PORT} </dev/null")
    eventually(lambda: list(kubernetes.pods()) == [box.container])


def test_a_warm_pod_gets_the_deadline_of_its_session(kubernetes, start_on_pods):
    daemon = start_on_pods(f"""log.level = "debug"
        [policies.warm]
        max_lifetime = "2h"
        [policies.warm.sandbox]
        image = "{IMAGE}"
        warm = 1
        pull_secrets = ["registry"]
        node_selector = {{ "kubernetes.io/os" = "linux" }}
        tolerations = [{{ key = "sandboxes", operator = "Exists", effect = "NoSchedule" }}]""")
    eventually(lambda: daemon.logged("a warm container is ready"))
    (name, pod), = kubernetes.pods().items()
    assert 26 * 3600 < pod["spec"]["activeDeadlineSeconds"] <= 26 * 3600 + 60
    assert pod["spec"]["imagePullSecrets"] == [{"name": "registry"}]
    assert pod["spec"]["nodeSelector"] == {"kubernetes.io/os": "linux"}
    assert pod["spec"]["tolerations"][0] == {"key": "sandboxes", "operator": "Exists",
                                             "effect": "NoSchedule"}
    box = Box(daemon, "warm", max_lifetime_ms=600_000)
    assert box.container == name and box.out("echo here") == "here\n"
    seconds = eventually(lambda: (found := kubernetes.call("GET", path_of(box))["spec"][
        "activeDeadlineSeconds"]) < 3600 and found)
    assert 60 <= seconds - 600 - (
        datetime.fromisoformat(box.session()["created_at"])
        - datetime.fromisoformat(pod["status"]["startTime"])).total_seconds() <= 61


@pytest.mark.parametrize("setting, complaint", [
    ("pids = 64", "podPidsLimit"), ('keep_for = "1h"', "no snapshots"),
    ('suspend = "hibernate", runtime = "runsc"', "cannot hibernate"),
    ('user = "nobody"', "takes a number"), ('network = "a/b"', "becomes a label"),
    ('tolerations = [{ key = "a", effect = "Never" }]', "NoSchedule"),
    ('tolerations = [{ value = "a" }]', "needs a key"),
])
def test_what_a_pod_cannot_do_is_refused_with_the_configuration(tmp_path, setting, complaint):
    (tmp_path / "kubeconfig").write_text("""{current-context: a,
        contexts: [{name: a, context: {cluster: a}}],
        clusters: [{name: a, cluster: {server: "https://127.0.0.1:1"}}]}""")
    (tmp_path / "curfew.toml").write_text(pod_settings(
        f'policies.unfit.sandbox = {{ image = "a", {setting} }}'))
    checked = curfew("check-config", tmp_path / "curfew.toml")
    assert checked.returncode != 0 and complaint in checked.stderr
    assert f"policies.unfit.sandbox.{setting.split()[0]}" in checked.stderr


@soak
@pytest.mark.parametrize("scenario", ["commands", "terminals", "watching", "ports"])
def test_the_sdk_of_e2b(start_on_pods, scenario):
    policy = f'policies.user.sandbox = {{ image = "{IMAGE}" }}'
    daemon = start_on_pods(f'e2b.listen = "127.0.0.1:0"\n{policy}', "privileged-sandboxes")
    daemon.reload(daemon.config.read_text().replace("cpus = 1.5", 'user = "0", sudo = true'))
    url = f"http://127.0.0.1:{daemon.e2b_port}"
    node("e2b.mjs", "e2b", scenario, E2B_API_URL=url, E2B_SANDBOX_URL=url, E2B_DOMAIN="localhost",
         E2B_API_KEY="e2b_" + "0" * 32)


@soak
def test_the_deadline_stops_a_pod_when_curfew_is_gone(kubernetes, start_on_pods):
    daemon = start_on_pods()
    box = Box(daemon, max_lifetime_ms=15_000)
    daemon.kill()
    kubernetes.kubectl("wait", "-n", "sandboxes", f"pod/{box.container}", "--timeout=200s",
                       "--for=jsonpath={.status.reason}=DeadlineExceeded")
    daemon.start()
    assert summary_of(box)["reason"] == "max_lifetime"
    eventually(lambda: not kubernetes.pods())


@soak
def test_an_exported_snapshot_is_an_image_with_the_code_interpreter(kubernetes, code_engine, sites,
                                                                    start, tmp_path):
    home = start(settings(code_engine.socket, code_engine.setting + """
        policies.code.sandbox.image = "curfew/code" """))
    source = Box(home, "code")
    source.out("echo 42 >answer")
    snapshot_of(source, name="prepared")
    run(CURFEW, "snapshots", "export", "prepared", tmp_path / "out.tar", "--url", home.url)
    kubernetes.import_image(tmp_path / "out.tar")
    (tmp_path / "out.tar").unlink()
    home.call("DELETE", source.path)
    home.stop()

    port = kubernetes.forward(ADDRESS, API_PORT)
    write_kubeconfig(tmp_path, kubernetes, server=f"https://127.0.0.1:{port}")
    daemon = sites.lab.start_daemon(pod_settings("""[policies.code.sandbox]
        image = "localhost/prepared"
        cpus = 2
        memory = "1GiB"
        egress = { allow = ["api.example.com"], ca = "root.pem" }"""))
    daemon.call("PUT", "/v1/secrets/key", {"value": "sesame-123", "hosts": ["api.example.com"]})
    box = Box(daemon, "code", secrets={"KEY": "key"})
    assert box.call("POST", "code", {"code": "x = int(open('answer').read())"}).status == 200
    box.call("POST", "suspend")
    assert box.call("POST", "code", {"code": "x + 1"})["results"][0]["text"] == "43"
    box.out("""curl -fsS -H "Authorization: $KEY" https://api.example.com/hello
        python3 -c "import urllib.request as r; r.urlopen('https://api.example.com/hello')" """)
    assert sites.keys_seen() == [("api.example.com", "sesame-123"), ("api.example.com", None)]
