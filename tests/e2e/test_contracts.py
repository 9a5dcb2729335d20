"""The real etcd and the real engines do what the simulation's models of them do."""

import pytest

from doctests import run_case
from engine import IMAGE


@pytest.mark.parametrize("subject", ["transactions", "leases"])
def test_etcd(make_cluster, subject):
    run_case("simulation", f"etcd's contract for {subject}",
             CURFEW_ETCD=make_cluster().etcd.urls[0])


def check_engine(home, keys):
    (config := home / "curfew.toml").write_text(f"""engines.only = {{ {keys} }}
        policies.default.sandbox.image = "{IMAGE}" """)
    run_case("simulation", "an engine's contract", CURFEW_CONFIG=str(config))


def test_engine(engine, tmp_path):
    check_engine(tmp_path, f'url = "unix://{engine.socket}"')


def test_builtin_engine(builtin, tmp_path):
    check_engine(tmp_path, f'type = "builtin", url = "unix://{builtin.socket}"')


def test_kubernetes(kubernetes, tmp_path):
    check_engine(tmp_path, f'type = "kubernetes", kubeconfig = "{kubernetes.kubeconfig}", '
                 'namespace = "sandboxes"')
