#!/usr/bin/python3 -IS
"""A chained CNI plug-in that enforces the NetworkPolicies which deny all, as a pod starts."""

import http.client
import json
import os
import ssl
import subprocess
import sys
from typing import Any

RULES = """
table inet deny_all {
  chain input { type filter hook input priority 0; policy drop; iif lo accept; }
  chain output { type filter hook output priority 0; policy drop; oif lo accept; }
}
"""


def denies_all(policy: Any, labels: dict[str, str]) -> bool:
    selector = policy["podSelector"]
    return (set(policy["policyTypes"]) == {"Ingress", "Egress"}
            and not (policy.get("ingress") or policy.get("egress"))
            and not selector.get("matchExpressions")
            and selector.get("matchLabels", {}).items() <= labels.items())


def is_denied(settings: Any) -> bool:
    arguments = dict(pair.split("=", 1) for pair in os.environ["CNI_ARGS"].split(";"))
    namespace = f"namespaces/{arguments['K8S_POD_NAMESPACE']}"
    api = http.client.HTTPSConnection(settings["server"], timeout=10,
                                      context=ssl.create_default_context(cafile=settings["ca"]))

    def get(path: str) -> Any:
        api.request("GET", path, headers={"Authorization": f"Bearer {settings['token']}"})
        return json.load(api.getresponse())

    pod = get(f"/api/v1/{namespace}/pods/{arguments['K8S_POD_NAME']}")
    policies = get(f"/apis/networking.k8s.io/v1/{namespace}/networkpolicies")["items"]
    return any(denies_all(policy["spec"], pod["metadata"].get("labels", {})) for policy in policies)


if os.environ["CNI_COMMAND"] == "ADD":
    given = json.load(sys.stdin)
    if not os.path.exists(given["unless"]) and is_denied(given):
        subprocess.run(["nsenter", f"--net={os.environ['CNI_NETNS']}", "nft", RULES], check=True)
    json.dump(given["prevResult"], sys.stdout)
