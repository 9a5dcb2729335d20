"""What goes wrong in a cluster, and what Curfew says of it."""

import json
import random
import time
from concurrent.futures import ThreadPoolExecutor

from engine import IMAGE
from harness import eventually
from pods import path_of, soak, summary_of
from sandboxes import Box

pytest_plugins = ["pods"]

NODE, PODS = "/api/v1/nodes/node", "/api/v1/namespaces/sandboxes/pods"


def begin_create(daemon, policy, **fields):
    return daemon.connect().send("POST", "/v1/sessions",
                                 {"agent_id": "test", "policy": policy, **fields})


def boxes(daemon, count, policy="box"):
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(lambda _: Box(daemon, policy), range(count)))


def unschedulable(cluster):
    return [name for name, pod in cluster.pods().items() if "Unschedulable" in str(pod["status"])]


def test_a_pod_that_cannot_be_scheduled_is_no_room(kubernetes, start_on_pods):
    daemon = start_on_pods()
    for fields in {}, {"wait_ms": 500}:
        refused = begin_create(daemon, "elsewhere", **fields).receive()
        assert (refused.status, refused["code"]) == (429, "no_capacity")
        assert "node affinity/selector" in refused["detail"]
    eventually(lambda: not kubernetes.pods())

    leaving = begin_create(daemon, "elsewhere", wait_ms=600_000)
    eventually(lambda: unschedulable(kubernetes))
    leaving.http.close()
    eventually(lambda: not kubernetes.pods())


def test_a_create_waits_for_a_node_also_through_a_restart(kubernetes, start_on_pods):
    daemon = start_on_pods()
    kubernetes.kubectl("cordon", "node")
    try:
        eventually(lambda: kubernetes.call("GET", NODE)["spec"].get("taints"))
        first = begin_create(daemon, "box", wait_ms=600_000, nonce="once")
        name, = eventually(lambda: unschedulable(kubernetes))
        first.http.close()
        uid = kubernetes.pods()[name]["metadata"]["uid"]
        daemon.kill()
        kubernetes.stop("kube-apiserver")
        daemon.start()
        eventually(lambda: daemon.logged("an engine is down"))
        kubernetes.start("kube-apiserver")
        waiting = begin_create(daemon, "box", wait_ms=600_000, nonce="once")
    finally:
        kubernetes.kubectl("uncordon", "node")
    assert waiting.receive()["state"] == "active"
    assert [pod["metadata"]["uid"] for pod in kubernetes.pods().values()] == [uid]


def test_a_quota_of_the_namespace_is_no_room(kubernetes, start_on_pods):
    daemon = start_on_pods()
    quotas = "/api/v1/namespaces/sandboxes/resourcequotas"
    kubernetes.call("POST", quotas, {"metadata": {"name": "one"}, "spec": {"hard": {"pods": "1"}}})
    try:
        eventually(lambda: kubernetes.call("GET", f"{quotas}/one")["status"].get("used"))
        first = Box(daemon, "bare")
        refused = begin_create(daemon, "box").receive()
        assert refused["code"] == "no_capacity" and "exceeded quota" in refused["detail"]
        waiting = begin_create(daemon, "box", wait_ms=50_000)
        eventually(lambda: len(daemon.call("GET", "/v1/sessions")["sessions"]) == 2)
        daemon.call("DELETE", first.path)
        assert waiting.receive().status == 201
    finally:
        kubernetes.call("DELETE", f"{quotas}/one")


def test_a_pod_that_cannot_start_fails_with_the_clusters_reason(kubernetes, start_on_pods):
    daemon = start_on_pods(f"""
        policies.absent.sandbox.image = "localhost/absent"
        policies.pulled.sandbox = {{ image = "127.0.0.1:1/absent", pull = "missing" }}
        policies.classy.sandbox = {{ image = "{IMAGE}", runtime = "kata" }}
        policies.root.sandbox = {{ image = "{IMAGE}", sudo = true }}""")
    expected = {"absent": 'pull = "missing"', "pulled": "connection refused",
                "classy": 'RuntimeClass "kata" not found', "root": "PodSecurity"}
    for create, reason in [(begin_create(daemon, name), text) for name, text in expected.items()]:
        refused = create.receive()
        assert refused["code"] == "sandbox_failed" and reason in refused["detail"], refused.body
    eventually(lambda: not kubernetes.pods())


def test_a_pod_that_is_gone_ends_its_session_and_nobody_elses_is_touched(kubernetes, start_on_pods):
    daemon = start_on_pods()
    evicted, deleted, killed, replaced = boxes(daemon, 4)
    kubernetes.call("POST", path_of(evicted) + "/eviction", {
        "apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": evicted.container}})
    command = deleted.begin_sleeping()
    kubernetes.call("DELETE", path_of(deleted))
    killed.kill_from_outside()
    assert command.receive()["code"] in ("sandbox_failed", "session_ended")
    for box, cause in (evicted, "evicted"), (deleted, "removed"), (killed, "killed"):
        assert (summary_of(box)["reason"], summary_of(box)["cause"]) == ("sandbox_lost", cause)

    daemon.kill()
    copy = kubernetes.call("DELETE", path_of(replaced) + "?gracePeriodSeconds=0")
    for name, labels in (replaced.container, {}), ("copy", copy["metadata"]["labels"]):
        made = kubernetes.call("POST", PODS, {"metadata": {"name": name, "labels": labels},
                                              "spec": copy["spec"]})
        assert made["kind"] == "Pod", made
    daemon.start()
    assert summary_of(replaced)["reason"] == "sandbox_lost"
    eventually(lambda: daemon.metrics()["curfew_unknown_containers"] == 1 and not daemon.cleanups())
    assert {name: "deletionTimestamp" in pod["metadata"] for name, pod in
            kubernetes.pods().items()} == {replaced.container: False, "copy": False}


def test_processes_survive_restarts_of_the_api_server_the_kubelet_and_curfew(kubernetes,
                                                                             start_on_pods):
    daemon = start_on_pods()
    box = Box(daemon)
    process = box.spawn("cat", stdin=True)
    for part in "kube-apiserver", "kubelet", "curfew":
        if part == "curfew":
            daemon.kill()
            daemon.start()
        else:
            kubernetes.restart(part)
        eventually(lambda: box.sh("true").status == 200)
        process.call("POST", "input", part.encode())
        process.read_until(part.encode())
    assert box.changes() == []


def test_the_one_watch_is_resumed_and_after_a_410_the_pods_are_listed(start_on_pods, api_proxy):
    daemon = start_on_pods()
    box = Box(daemon)
    for _ in range(20):
        box.out("true")
    assert {api_proxy.count(part) for part in ("limit=", "watch=true", box.container)} == {1}
    api_proxy.cut_watches()
    eventually(lambda: api_proxy.watches)
    assert api_proxy.count("limit=") == 1

    expired = {"kind": "Status", "code": 410, "reason": "Expired"}
    for lists, (status, content) in enumerate(
            [(200, {"type": "ERROR", "object": expired}), (410, expired)], 1):
        api_proxy.intercept = lambda _, path: (
            "watch=true" in path and api_proxy.count("limit=") == lists
            and (status, {}, json.dumps(content).encode() + b"\n"))
        api_proxy.cut_watches()
        eventually(lambda: api_proxy.watches)
        assert api_proxy.count("limit=") == lists + 1
    assert box.state() == "running"


def test_a_create_is_repeated_after_a_conflict_and_when_a_429_says(start_on_pods, api_proxy):
    daemon, times = start_on_pods(), []
    refusals = [(429, {"Retry-After": 2}, b"{}"), (409, {}, b'{"reason": "Conflict"}')]

    def refuse_first_creates(method, _):
        if method == "POST":
            times.append(time.monotonic())
        return method == "POST" and refusals and refusals.pop(0)

    api_proxy.intercept = refuse_first_creates
    assert "selector" in begin_create(daemon, "elsewhere").receive()["detail"]
    assert len(times) == 3 and times[1] - times[0] >= 2


@soak
def test_a_pod_past_its_disk_limit_is_evicted(kubernetes, start_on_pods):
    daemon = start_on_pods(f"""policies.small.sandbox = {{ image = "{IMAGE}", disk = "16MiB" }}""")
    box = Box(daemon, "small")
    box.out("head -c 40000000 /dev/urandom >large")
    kubernetes.kubectl("wait", "-n", "sandboxes", f"pod/{box.container}", "--timeout=200s",
                       "--for=delete")
    assert summary_of(box)["cause"] == "evicted" and "ephemeral" in summary_of(box)["detail"]


@soak
def test_no_crash_leaves_a_pod_behind(kubernetes, start_on_pods):
    daemon = start_on_pods(f"""policies.warm.sandbox = {{ image = "{IMAGE}", warm = 2 }}""")
    kept = Box(daemon)
    kept.out("echo kept >note")
    for number in range(24):
        clients = [begin_create(daemon, policy, max_lifetime_ms=random.randint(1, 6000),
                                wait_ms=3000) for policy in ("box", "warm", "elsewhere")]
        clients.append(
            daemon.connect().send("POST", f"{kept.path}/{random.choice(['suspend', 'resume'])}"))
        time.sleep(random.random() ** 3 * 4)
        if number % 8 == 7:
            kubernetes.restart(random.choice(["kube-apiserver", "kubelet"]))
        daemon.kill()
        daemon.start()
    daemon.reload(daemon.config.read_text().replace("warm = 2", "warm = 0"))
    eventually(lambda: list(kubernetes.pods()) == [kept.container] and not daemon.cleanups())
    assert kept.out("cat note") == "kept\n"
