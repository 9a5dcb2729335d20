"""Sandboxes on Kubernetes, beside the same work through its API server."""

import argparse
import os
import random
import socket
import time
import uuid
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from containers import Sandbox, compare, timed
from engine import IMAGE
from harness import Daemon, eventually
from kubernetes_cluster import Kubernetes, running_cluster
from kubernetes_parts import API_PORT
from network_lab import inside
from peers import serving
from rounds import require

PODS = "/api/v1/namespaces/sandboxes/pods"
SETTINGS = f"""
    log.level = "debug"
    engines.cluster = {{ type = "kubernetes", kubeconfig = "kubeconfig", namespace = "sandboxes" }}
    policies.box.sandbox.image = "{IMAGE}"
    policies.warm.sandbox = {{ image = "{IMAGE}", warm = 1 }}
    policies.elsewhere.sandbox = {{ image = "{IMAGE}", node_selector = {{ pool = "other" }} }}"""


def read_until(cluster: Kubernetes, path: str, ending: bytes, headers: str = "") -> None:
    plain = socket.create_connection(("127.0.0.1", cluster.port))
    plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with cluster.tls.wrap_socket(plain, server_hostname="127.0.0.1") as wire:
        wire.sendall(f"GET {path} HTTP/1.1\r\nHost: cluster\r\n{headers}"
                     f"Authorization: Bearer {cluster.token}\r\n\r\n".encode())
        received = b""
        while ending not in received:
            require(bool(piece := wire.recv(65536)), f"the API server has said {received!r}")
            received += piece


class BarePod:
    """With the limits of a sandbox. It is made once a watch shows it running."""

    def __init__(self, cluster: Kubernetes, has_init_container: bool = False,
                 has_volume: bool = False) -> None:
        self.cluster, self.name = cluster, f"bare-{uuid.uuid4()}"

        def container(name: str, *command: str) -> dict[str, Any]:
            return {"name": name, "image": IMAGE, "imagePullPolicy": "Never", "command": command,
                    "volumeMounts": [{"name": "shared", "mountPath": "/shared"}] * has_volume,
                    "resources": {"limits": {"cpu": "500m", "memory": "512Mi"}},
                    "securityContext": {"allowPrivilegeEscalation": False,
                                        "capabilities": {"drop": ["ALL"]}}}

        made = cluster.call("POST", PODS, {
            "metadata": {"name": self.name, "labels": {"curfew.network": "none"}},
            "spec": {"containers": [container("main", "sleep", "1d")],
                     "initContainers": [container("init", "true")] * has_init_container,
                     "volumes": [{"name": "shared", "emptyDir": {}}] * has_volume,
                     "automountServiceAccountToken": False, "terminationGracePeriodSeconds": 0,
                     "securityContext": {"runAsUser": 1000, "runAsNonRoot": True,
                                         "seccompProfile": {"type": "RuntimeDefault"}}}})
        require(made["kind"] == "Pod", str(made))
        read_until(cluster, f"{PODS}?watch=true&fieldSelector=metadata.name={self.name}",
                   b'"phase":"Running"')

    def run(self) -> None:
        read_until(self.cluster, f"{PODS}/{self.name}/exec?command=/bin/true&stdout=1&stderr=1",
                   b'"status":"Success"',
                   "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
                   f"Sec-WebSocket-Key: {'A' * 22}==\r\n"
                   "Sec-WebSocket-Protocol: v4.channel.k8s.io\r\n")

    def remove(self) -> None:
        self.cluster.call("DELETE", f"{PODS}/{self.name}")


def time_to_make(make: Callable[[], BarePod | Sandbox]) -> float:
    # The last pod is gone by then, and the kubelet is anywhere in its second between two looks.
    time.sleep(3 + random.random())
    began = time.perf_counter()
    made = make()
    taken = time.perf_counter() - began
    made.remove()
    return taken


def measure_speed(cluster: Kubernetes, daemon: Daemon, rounds: int) -> None:
    box, bare = Sandbox(daemon), BarePod(cluster)
    compare("Kubernetes: command / exec", lambda: timed(box.run), lambda: timed(bare.run), rounds)
    box.remove()
    bare.remove()
    compare("Kubernetes: warm create / bare pod",
            lambda: time_to_make(lambda: Sandbox(daemon, "warm")),
            lambda: time_to_make(lambda: BarePod(cluster)), rounds, calls=1)
    for peer, has_volume in ("with an init container", False), ("with that and a volume", True):
        compare(f"Kubernetes: cold create / pod {peer}",
                lambda: time_to_make(lambda: Sandbox(daemon)),
                lambda: time_to_make(lambda: BarePod(cluster, True, has_volume)), rounds, calls=4)


def requests_since(cluster: Kubernetes, before: int) -> dict[str, int]:
    return dict(Counter(f"{one['verb']} {one['requestURI'].partition('?')[0].rpartition('/')[2]}"
                        for one in cluster.requests("curfew")[before:]))


def measure_idle(cluster: Kubernetes, daemon: Daemon, count: int = 50) -> None:
    with ThreadPoolExecutor(10) as pool:
        made = list(pool.map(lambda _: Sandbox(daemon), range(count)))
    before = len(cluster.requests("curfew"))
    time.sleep(60)
    print(f"  {count} sandboxes, idle for a minute, make {requests_since(cluster, before)}")
    for box in made:
        daemon.call("DELETE", box.path)
    eventually(lambda: not daemon.cleanups())


def processor_seconds(daemon: Daemon) -> float:
    fields = Path(f"/proc/{daemon.process.pid}/stat").read_text().rsplit(") ", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def measure_pending(cluster: Kubernetes, daemon: Daemon) -> None:
    """The creates have nonces, so they go on waiting without their clients."""
    def engine(field: str) -> str:
        time.sleep(0.02)
        return str(daemon.call("GET", "/v1/engines")["engines"][0][field])

    def count_pods() -> int:
        time.sleep(1)
        page = cluster.call("GET", f"{PODS}?limit=1")
        return len(page["items"]) + int(page["metadata"].get("remainingItemCount", 0))

    made, batch = 0, 250
    for count in 0, 1250, 2500, 5000:
        while made < count:
            clients = [daemon.connect().send("POST", "/v1/sessions", {
                "agent_id": "bench", "policy": "elsewhere", "wait_ms": 3_000_000,
                "nonce": str(made + number)}) for number in range(batch)]
            made += batch
            eventually(lambda: count_pods() >= made)
            for client in clients:
                client.http.close()
        time.sleep(10)
        daemon.kill()
        before, began = len(cluster.requests("curfew")), time.perf_counter()
        daemon.start()
        eventually(lambda: engine("state") == "up")
        taken = time.perf_counter() - began
        time.sleep(10)
        require(int(engine("sandboxes")) == count == count_pods(), "a pending pod has been lost")
        print(f"  {count} pending pods: a restart takes {taken:.2f} s until the engine is up. Ten "
              f"seconds later the daemon has used {processor_seconds(daemon):.2f} CPU seconds, "
              f"holds {daemon.resident_bytes() >> 20} MiB, and has made",
              requests_since(cluster, before), flush=True)


def measure(home: Path, options: argparse.Namespace) -> None:
    with (running_cluster(Kubernetes()) as cluster, cluster.network_namespace.open() as namespace,
          inside(namespace.fileno())):
        # Past the forwarder, which would slow both sides down.
        cluster.port = API_PORT
        (home / "kubeconfig").write_text(
            cluster.kubeconfig.read_text().replace(cluster.url, f"https://127.0.0.1:{API_PORT}")
            .replace(cluster.token, cluster.tokens["curfew"]))
        with serving(home, SETTINGS) as daemon:
            measure_speed(cluster, daemon, options.rounds)
            daemon.reload(SETTINGS.replace("warm = 1", "warm = 0"))
            measure_idle(cluster, daemon)
            measure_pending(cluster, daemon)
