"""The Helm chart, installed in the tests' cluster."""

import base64
import http.client
import json
import ssl
from contextlib import closing, suppress
from functools import cached_property
from typing import Any

from harness import PATIENCE, TESTS, Response
from kubernetes_cluster import Kubernetes

CHART = TESTS.parent / "app/packaging/chart"


class Release:
    """It is called curfew, and has a new namespace that enforces `restricted`."""

    def __init__(self, cluster: Kubernetes, namespace: str, volumes: int = 1) -> None:
        self.cluster, self.namespace = cluster, namespace
        self.sandboxes = f"{namespace}-sandboxes"
        self.values: dict[str, Any] = {}
        cluster.make_namespace(namespace, "restricted")
        for number in range(volumes):
            self.make_volume(f"curfew-{number}")

    def make_volume(self, claim: str) -> None:
        """The cluster has no provisioner."""
        (directory := self.cluster.home / "volumes" / self.namespace / claim).mkdir(parents=True)
        self.cluster.call("POST", "/api/v1/persistentvolumes", {
            "metadata": {"name": f"{self.namespace}-{claim}"},
            "spec": {"capacity": {"storage": "10Gi"}, "accessModes": ["ReadWriteOnce"],
                     "claimRef": {"namespace": self.namespace, "name": claim},
                     "local": {"path": str(directory)},
                     "nodeAffinity": {"required": {"nodeSelectorTerms": [{"matchExpressions": [
                         {"key": "kubernetes.io/hostname", "operator": "Exists"}]}]}}}})

    def kubectl(self, *arguments: str) -> str:
        return self.cluster.kubectl("--namespace", self.namespace, *arguments)

    def install(self, **values: Any) -> None:
        """Or upgrades, with the earlier values too."""
        self.values |= values
        (file := self.cluster.home / "values.json").write_text(json.dumps(
            {"sandboxes": {"namespace": self.sandboxes}, **self.values}))
        try:
            self.cluster.helm("upgrade", "--install", "curfew", CHART, "--values", file, "--wait",
                              "--namespace", self.namespace, "--timeout", f"{PATIENCE}s")
        except AssertionError as failure:
            raise AssertionError(self.kubectl("describe", "pods")) from failure

    def uninstall(self) -> None:
        self.cluster.helm("uninstall", "curfew", "--namespace", self.namespace, "--wait")
        for stale in "port", "tls":
            vars(self).pop(stale, None)

    def get(self, path: str) -> Any:
        return self.cluster.call("GET", f"/api/v1/namespaces/{self.namespace}/{path}")

    def secret(self, name: str, key: str) -> str:
        return base64.b64decode(self.get(f"secrets/{name}")["data"][key]).decode()

    def forward(self, port: int, service: str = "curfew") -> int:
        return self.cluster.forward(self.get(f"services/{service}")["spec"]["clusterIP"], port)

    @cached_property
    def token(self) -> str:
        return self.secret("curfew", "admin.token")

    @cached_property
    def port(self) -> int:
        return self.forward(7411)

    @cached_property
    def tls(self) -> ssl.SSLContext:
        return ssl.create_default_context(cadata=self.secret("curfew-tls", "ca.crt"))

    def call(self, method: str, path: str, body: Any = None, port: int = 0,
             headers: dict[str, str] | None = None) -> Response:
        """Over TLS. Unless told otherwise, as the admin and through the Service."""
        raw = body is None or isinstance(body, bytes)
        if headers is None:
            headers = {"Authorization": f"Bearer {self.token}"}
        with closing(http.client.HTTPSConnection("127.0.0.1", port or self.port, timeout=PATIENCE,
                                                 context=self.tls)) as connection:
            connection.request(method, path, body if raw else json.dumps(body), headers)
            response = connection.getresponse()
            return Response(response.status, response.headers, response.read())

    def status(self, port: int = 0) -> Any:
        """Empty while nobody answers."""
        with suppress(OSError, http.client.HTTPException):
            return self.call("GET", "/v1/status", port=port).json
        return {}
