"""The files and command lines of a one-node cluster's programs, which all run in its home."""

import json
from pathlib import Path
from typing import Any

from harness import TESTS, run

#: The node, on the bridge that its pods share.
ADDRESS = "10.88.0.1"
API_PORT = 6443
PAUSE_IMAGE = "localhost/pause:latest"
#: Those whose requests are in the audit log.
USERS = "curfew", "second", "third"
#: While this file exists, new pods are subject to no NetworkPolicy.
NO_POLICIES = "no-policies"

CONTAINERD = """
version = 2
root = "{home}/containerd"
grpc.address = "{home}/containerd.sock"
disabled_plugins = ["io.containerd.internal.v1.opt", "io.containerd.snapshotter.v1.aufs",
                    "io.containerd.snapshotter.v1.btrfs", "io.containerd.snapshotter.v1.zfs"]
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "{pause}"
restrict_oom_score_adj = true
disable_hugetlb_controller = true
disable_apparmor = true
cni = {{ bin_dir = "{home}/cni", conf_dir = "{home}/cni" }}
"""

KUBECONFIG = """\
apiVersion: v1
kind: Config
current-context: test
clusters:
- name: test
  cluster:
    server: {url}
    certificate-authority: {ca}
contexts:
- name: test
  context:
    cluster: test
    user: admin
users:
- name: admin
  user:
    token: {token}
"""

CONTROLLERS = ("serviceaccount,root-ca-cert-publisher,namespace,garbagecollector,podgc,"
               "resourcequota,nodelifecycle,taint-eviction-controller,statefulset,deployment,"
               "replicaset,endpointslice,persistentvolume-binder,pvc-protection,pv-protection")

COMMANDS = {name: f"{name} {flags}".split() for name, flags in {
    "containerd": "--config containerd.toml",
    "etcd": "--data-dir /run/etcd --heartbeat-interval 10 --election-timeout 50",
    "kube-apiserver": f"""
        --etcd-servers http://127.0.0.1:2379 --secure-port {API_PORT} --advertise-address {ADDRESS}
        --tls-cert-file server.crt --tls-private-key-file server.key --client-ca-file ca.crt
        --token-auth-file tokens.csv --authorization-mode RBAC
        --service-account-issuer https://kubernetes.default.svc
        --service-account-key-file server.crt --service-account-signing-key-file server.key
        --service-cluster-ip-range 10.96.0.0/24 --kubelet-preferred-address-types InternalIP
        --kubelet-client-certificate admin.crt --kubelet-client-key admin.key
        --audit-policy-file audit.json --audit-log-path audit.log --audit-log-maxsize 10000
        --max-requests-inflight 2000 --max-mutating-requests-inflight 2000
        --delete-collection-workers 8""",
    "kube-controller-manager": f"""
        --kubeconfig inner.kubeconfig --leader-elect=false --secure-port 0 --root-ca-file ca.crt
        --controllers {CONTROLLERS} --kube-api-qps 1000 --kube-api-burst 1000
        --pvclaimbinder-sync-period 2s --flex-volume-plugin-dir /run/volume-plugins
        --feature-gates WatchListClient=false""",
    "kube-scheduler": "--config scheduler.json --secure-port 0",
    "kube-proxy": "--config proxy.json",
    "kubelet": f"""
        --config kubelet.json --kubeconfig inner.kubeconfig --root-dir /var/lib/kubelet
        --hostname-override node --node-ip {ADDRESS}""",
}.items()}


def issue(home: Path, name: str, subject: str, *extensions: str) -> tuple[Path, Path]:
    """A certificate and its key. That named "ca" signs itself and the others."""
    files = home / f"{name}.crt", home / f"{name}.key"
    signer = [] if name == "ca" else ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext",
                                      "basicConstraints=CA:FALSE"]
    run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
        "-subj", subject, "-out", files[0], "-keyout", files[1], *signer,
        *(f"-addext={extension}" for extension in extensions), cwd=home)
    return files


def settings(home: Path, token: str) -> dict[str, Any]:
    client = {"kubeconfig": str(home / "inner.kubeconfig"), "qps": 5000, "burst": 5000}
    return {
        "audit.json": {
            "apiVersion": "audit.k8s.io/v1", "kind": "Policy",
            "omitStages": ["ResponseStarted", "ResponseComplete", "Panic"],
            "rules": [{"level": "Metadata", "users": USERS}]},
        "scheduler.json": {
            "apiVersion": "kubescheduler.config.k8s.io/v1", "kind": "KubeSchedulerConfiguration",
            "clientConnection": client, "leaderElection": {"leaderElect": False}},
        "proxy.json": {
            "apiVersion": "kubeproxy.config.k8s.io/v1alpha1", "kind": "KubeProxyConfiguration",
            "clientConnection": client, "hostnameOverride": "node", "oomScoreAdj": 0,
            # Otherwise a pod's answer to its neighbour would cross the bridge untranslated.
            "mode": "nftables", "nftables": {"masqueradeAll": True, "minSyncPeriod": "10ms"},
            # Zero leaves the machine's settings alone.
            "conntrack": {"maxPerCore": 0, "tcpEstablishedTimeout": "0s",
                          "tcpCloseWaitTimeout": "0s"}},
        "kubelet.json": {
            "apiVersion": "kubelet.config.k8s.io/v1beta1", "kind": "KubeletConfiguration",
            "containerRuntimeEndpoint": f"unix://{home}/containerd.sock",
            "tlsCertFile": "server.crt", "tlsPrivateKeyFile": "server.key",
            "authentication": {"x509": {"clientCAFile": "ca.crt"}},
            "cgroupDriver": "cgroupfs", "cgroupsPerQOS": False, "enforceNodeAllocatable": [],
            # Without a cgroup for each pod, the kubelet's resizing crashes at a forced deletion.
            "featureGates": {"InPlacePodVerticalScaling": False},
            "failSwapOn": False, "makeIPTablesUtilChains": False, "resolvConf": "",
            "clusterDNS": [ADDRESS], "clusterDomain": "cluster.local",
            "oomScoreAdj": 0, "volumePluginDir": "/run/volume-plugins", "maxPods": 110,
            "evictionHard": {"nodefs.available": "0%"}, "imageGCHighThresholdPercent": 100,
            "kubeAPIQPS": 1000, "kubeAPIBurst": 1000, "registryPullQPS": 0},
        "cni/pods.conflist": {
            "cniVersion": "0.4.0", "name": "pods", "plugins": [
                {"type": "bridge", "bridge": "pods", "hairpinMode": True,
                 "ipam": {"type": "host-local", "subnet": f"{ADDRESS[:-1]}0/24", "gateway": ADDRESS,
                          "routes": [{"dst": "0.0.0.0/0", "gw": ADDRESS}]}},
                {"type": "deny_all.py", "server": f"127.0.0.1:{API_PORT}", "token": token,
                 "ca": str(home / "ca.crt"), "unless": str(home / NO_POLICIES)}]},
    }


def write_files(home: Path, url: str, token: str, tokens: dict[str, str]) -> None:
    issue(home, "ca", "/CN=test", "keyUsage=keyCertSign")
    issue(home, "server", "/CN=kubernetes", f"subjectAltName=IP:127.0.0.1,IP:{ADDRESS},"
          "IP:10.96.0.1,DNS:kubernetes.default.svc")
    issue(home, "admin", "/O=system:masters/CN=admin")
    (home / "tokens.csv").write_text("".join(
        f"{secret},{user},{user},system:masters\n"
        for user, secret in {"admin": token, **tokens}.items()))
    for name, server in ("kubeconfig", url), ("inner.kubeconfig", f"https://127.0.0.1:{API_PORT}"):
        (home / name).touch(0o600)
        (home / name).write_text(KUBECONFIG.format(url=server, ca=home / "ca.crt", token=token))
    (home / "containerd.toml").write_text(CONTAINERD.format(home=home, pause=PAUSE_IMAGE))
    (home / "cni").mkdir()
    for plugin in *Path("/usr/lib/cni").iterdir(), TESTS / "kubernetes_node/deny_all.py":
        (home / "cni" / plugin.name).symlink_to(plugin)
    for name, content in settings(home, token).items():
        (home / name).write_text(json.dumps(content))
