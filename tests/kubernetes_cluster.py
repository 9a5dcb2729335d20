"""A real Kubernetes cluster of one node, in namespaces of its own, for tests and benchmarks."""

import http.client
import json
import os
import secrets
import shutil
import socket
import ssl
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from engine import BARE_IMAGE, IMAGE, USER_IMAGE, Unavailable, make_root
from forwarder import forward
from harness import BUILD, PATIENCE, TESTS, eventually, run
from image_files import image_archive
from kubernetes_parts import (ADDRESS, API_PORT, COMMANDS, NO_POLICIES, PAUSE_IMAGE, USERS, issue,
                              write_files)
from network_lab import inside

#: Each with its level of Pod Security.
NAMESPACES = {"sandboxes": "restricted", "privileged-sandboxes": "baseline"}
TOOLS = TESTS.parent / "build/tools/kubernetes/bin"
PATH = f"{TOOLS}:{os.environ['PATH']}:/usr/sbin"
NEEDED = *COMMANDS, "kubectl", "helm", "ctr", "runc", "nft", "ip", "/usr/lib/cni/bridge"


class Kubernetes:
    """All of its files are below `home`, with a log for each part. The node claims to have `cpus`
    and `memory_gib`, so that what fits on it does not depend on this machine."""

    def __init__(self, cpus: int = 128, memory_gib: int = 256) -> None:
        if missing := [program for program in NEEDED if not shutil.which(program, path=PATH)]:
            raise Unavailable(f"Kubernetes needs {', '.join(missing)}; see ./dev kubernetes")
        if os.geteuid() != 0:
            raise Unavailable("Kubernetes takes root")
        self.home = Path(tempfile.mkdtemp(prefix="kubernetes", dir="/tmp"))
        self.ca, self.kubeconfig = self.home / "ca.crt", self.home / "kubeconfig"
        self.token = secrets.token_hex(16)
        self.tokens = {user: secrets.token_hex(16) for user in USERS}
        self.env = {"PATH": PATH, "HOME": str(self.home), "KUBECONFIG": str(self.kubeconfig)}
        self.exits = ExitStack()
        self.stopped: set[str] = set()
        node = TESTS / "kubernetes_node"
        with socket.create_server(("127.0.0.1", 0), backlog=1024) as listener:
            self.port = int(listener.getsockname()[1])
            # In a session of its own, the keeper outlives a Ctrl-C for long enough to clean up.
            self.keeper = subprocess.Popen(
                [sys.executable, node / "keeper.py", self.home, node / "prepare.sh", self.home,
                 ADDRESS, str(cpus), str(memory_gib), sys.executable, node / "init.py", self.home,
                 str(listener.fileno()), str(API_PORT)],
                env={"PATH": PATH, "PYTHONPATH": str(TESTS), "PYTHONDONTWRITEBYTECODE": "1"},
                pass_fds=[listener.fileno()],
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True, bufsize=0)
        self.url = f"https://127.0.0.1:{self.port}"

    def serve(self) -> None:
        assert self.keeper.stdout
        if not self.keeper.stdout.readline():
            raise Unavailable("Kubernetes's node could not have namespaces and cgroups of its own")
        unshare = Path(f"/proc/{self.keeper.pid}/task/{self.keeper.pid}/children").read_text()
        self.network_namespace = Path(f"/proc/{int(unshare)}/ns/net")
        write_files(self.home, self.url, self.token, self.tokens)
        self.tls = ssl.create_default_context(cafile=self.ca)
        for part in "etcd", "kube-apiserver", "containerd":
            self.command(part, COMMANDS[part])
        self.command("names", [sys.executable, f"{TESTS}/kubernetes_node/names.py", ADDRESS])
        self.make_images()
        self.wait_for("kube-apiserver", self.is_ready)
        for part in "kubelet", "kube-controller-manager", "kube-scheduler", "kube-proxy":
            self.start(part)
        for name, level in NAMESPACES.items():
            self.make_namespace(name, level)
        self.wait_for("kube-controller-manager", lambda: all(
            self.call("GET", f"/api/v1/namespaces/{name}/serviceaccounts")["items"]
            for name in NAMESPACES))
        self.wait_for("kubelet", lambda: any(
            not node["spec"].get("taints") for node in self.call("GET", "/api/v1/nodes")["items"]))

    def wait_for(self, part: str, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if time.monotonic() > deadline:
                raise Unavailable((self.home / f"{part}.log").read_text()[-2000:])
            # Asking more often would take the processor from what is awaited.
            time.sleep(0.05)

    def make_images(self) -> None:
        #: Curfew's own, by name.
        self.image = run(sys.executable, TESTS.parent / "app/packaging/image/build.py", BUILD,
                         archive := self.home / "image.tar").strip()
        self.wait_for("containerd", (self.home / "containerd.sock").exists)
        self.import_image(archive)
        layer, bare = make_root(self.home / "image")
        for name, content in {
            f"{IMAGE}:latest": image_archive([layer]),
            f"{USER_IMAGE}:latest": image_archive([layer], {"User": "1000"}),
            f"{BARE_IMAGE}:latest": image_archive([bare]),
            PAUSE_IMAGE: image_archive([layer], {"Entrypoint": ["/bin/sleep", "inf"]}),
        }.items():
            archive.write_bytes(content)
            self.import_image(archive, name)

    def import_image(self, archive: Path, name: str | None = None) -> None:
        """The name, with its tag, is for an archive that has none."""
        run("ctr", "--address", self.home / "containerd.sock", "--namespace", "k8s.io", "images",
            "import", *(["--index-name", name] if name else []), archive, env=self.env)

    def make_namespace(self, name: str, level: str) -> None:
        self.call("POST", "/api/v1/namespaces", {
            "metadata": {"name": name, "labels": {"pod-security.kubernetes.io/enforce": level}}})
        self.call("POST", f"/apis/networking.k8s.io/v1/namespaces/{name}/networkpolicies", {
            "metadata": {"name": "deny-all"},
            "spec": {"podSelector": {"matchLabels": {"curfew.network": "none"}},
                     "policyTypes": ["Ingress", "Egress"]}})

    def client_certificate(self, name: str) -> tuple[Path, Path]:
        """An admin's, and its key."""
        return issue(self.home, f"client-{name}", f"/O=system:masters/CN={name}")

    def request(self, method: str, path: str, body: Any = None) -> tuple[int, bytes]:
        connection = http.client.HTTPSConnection("127.0.0.1", self.port, timeout=PATIENCE,
                                                 context=self.tls)
        kind = "merge-patch+json" if method == "PATCH" else "json"
        try:
            connection.request(method, path, None if body is None else json.dumps(body).encode(), {
                "Authorization": f"Bearer {self.token}", "Content-Type": f"application/{kind}"})
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def call(self, method: str, path: str, body: Any = None) -> Any:
        """A failure's answer is its Status."""
        return json.loads(self.request(method, path, body)[1])

    def is_ready(self) -> bool:
        with suppress(OSError):
            return self.request("GET", "/readyz")[0] == 200
        return False

    def kubectl(self, *arguments: str | Path, input: str | None = None) -> str:
        return run("kubectl", *arguments, input=input, env=self.env)

    def helm(self, *arguments: str | Path) -> str:
        return run("helm", *arguments, env=self.env)

    def pods(self, namespace: str = "sandboxes") -> dict[str, Any]:
        listed = self.call("GET", f"/api/v1/namespaces/{namespace}/pods")
        return {pod["metadata"]["name"]: pod for pod in listed["items"]}

    def requests(self, user: str) -> list[Any]:
        """The audit log's events for one of `tokens`, since the cluster's start."""
        events = map(json.loads, (self.home / "audit.log").read_text().split("\n")[:-1])
        return [event for event in events if event["user"]["username"] == user]

    @property
    def enforces_policies(self) -> bool:
        """For the pods that start from now on."""
        return not (self.home / NO_POLICIES).exists()

    @enforces_policies.setter
    def enforces_policies(self, enforces: bool) -> None:
        if enforces:
            (self.home / NO_POLICIES).unlink(missing_ok=True)
        else:
            (self.home / NO_POLICIES).touch()

    def forward(self, host: str, port: int, local_port: int = 0) -> int:
        """Returns a port on loopback that leads to a Service's or a pod's address."""
        listener = socket.create_server(("127.0.0.1", local_port))
        self.exits.callback(listener.shutdown, socket.SHUT_RDWR)
        with self.network_namespace.open() as namespace, inside(namespace.fileno()):
            forward(listener, (host, port))
        return int(listener.getsockname()[1])

    def command(self, part: str, command: list[str] | None) -> None:
        """Runs that on the node, in place of what ran under the same name."""
        assert self.keeper.stdin and self.keeper.stdout
        self.keeper.stdin.write(json.dumps([part, command]).encode() + b"\n")
        assert self.keeper.stdout.readline(), "the node is gone"

    def start(self, part: str) -> None:
        """Waits for the API server to be ready, and for no other part."""
        self.command(part, COMMANDS[part])
        self.stopped.discard(part)
        if part == "kube-apiserver":
            self.wait_for(part, self.is_ready)

    def stop(self, part: str) -> None:
        """With SIGKILL."""
        self.command(part, None)
        self.stopped.add(part)

    def restart(self, part: str) -> None:
        self.stop(part)
        self.start(part)

    def clear(self) -> None:
        """Also starts what a test has stopped, and enforces policies again."""
        for part in sorted(self.stopped):
            self.start(part)
        self.enforces_policies = True

        def is_clear(name: str) -> bool:
            path = f"/api/v1/namespaces/{name}/pods?gracePeriodSeconds=0"
            return bool(self.call("DELETE", path).get("items") == [])

        for name in NAMESPACES:
            eventually(lambda: is_clear(name))

    def close(self) -> None:
        self.exits.close()
        self.keeper.communicate()


@contextmanager
def running_cluster(cluster: Kubernetes) -> Iterator[Kubernetes]:
    """With its namespaces and images. Raises `Unavailable`."""
    try:
        cluster.serve()
        yield cluster
    finally:
        cluster.close()
