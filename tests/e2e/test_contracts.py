"""The real etcd and the real engines do what the simulation's models of them do."""

import pytest

from doctests import run_case
from engine import IMAGE


@pytest.mark.parametrize("subject", ["transactions", "leases"])
def test_etcd(make_cluster, subject):
    run_case("simulation", f"etcd's contract for {subject}",
             CURFEW_ETCD=make_cluster().etcd.urls[0])


def test_engine(engine):
    run_case("simulation", "an engine's contract", CURFEW_ENGINE=str(engine.socket),
             CURFEW_ENGINE_TYPE="docker", CURFEW_IMAGE=IMAGE)


def test_builtin_engine(builtin):
    run_case("simulation", "an engine's contract", CURFEW_ENGINE=str(builtin.socket),
             CURFEW_ENGINE_TYPE="builtin", CURFEW_IMAGE=IMAGE)
