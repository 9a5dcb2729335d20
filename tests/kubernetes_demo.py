"""`./dev kubernetes`: the tests' cluster with Curfew in it, until Ctrl-C."""

import os
import signal
import sys
import tempfile
from contextlib import suppress

from chart import Release
from engine import IMAGE, Unavailable
from harness import CURFEW
from kubernetes_cluster import TOOLS, Kubernetes, running_cluster

INSTRUCTIONS = """
Curfew runs on Kubernetes until you press Ctrl-C. In another terminal:

  export CURFEW_URL=http://127.0.0.1:{port} CURFEW_TOKEN={token}
  export KUBECONFIG={kubeconfig} PATH={path}:$PATH
  id=$(curfew sessions create)
  curfew exec $id -- uname -a
  kubectl get pods --all-namespaces
"""


def main() -> None:
    print("dev: starting Kubernetes", file=sys.stderr)
    with running_cluster(Kubernetes()) as cluster, tempfile.NamedTemporaryFile("w") as kubeconfig:
        print("dev: installing the chart", file=sys.stderr)
        release = Release(cluster, "curfew")
        # The cluster's network does not leave this machine.
        release.install(config=f'policies.default.sandbox.image = "{IMAGE}"',
                        tls={"enabled": False})
        # Whoever ran sudo cannot read the cluster's own.
        print(cluster.kubectl("config", "view", "--flatten"), file=kubeconfig, flush=True)
        os.chown(kubeconfig.name, int(os.environ.get("SUDO_UID", 0)), -1)
        print(INSTRUCTIONS.format(port=release.port, token=release.token,
                                  kubeconfig=kubeconfig.name, path=f"{CURFEW.parent}:{TOOLS}"),
              flush=True)
        signal.pause()


if __name__ == "__main__":
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            main()
    except Unavailable as cause:
        sys.exit(f"dev: {cause}")
