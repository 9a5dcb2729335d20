"""Three tenants at work while leaders and engines are killed. `./dev soak users` makes it long."""

import os
import pickle
import re

import pytest

from soak.audit import CHECKS, trend
from soak.corruptions import CORRUPTIONS
from soak.run import Soak
from soak.world import open_world

MINUTES = float(os.environ.get("CURFEW_SOAK_MINUTES", 0))


@pytest.fixture(scope="module")
def journal(shared_builtin, tmp_path_factory):
    with open_world(home := tmp_path_factory.mktemp("soak")) as world:
        seen = Soak(world, MINUTES * 60).run()
    (home / "journal.pickle").write_bytes(pickle.dumps(seen))
    print(f"\nThe logs and the journal are in {home}")
    for what, count in sorted(seen.done.items()):
        print(f"{count:8} {what}")
    for process, readings in seen.readings.items():
        if found := trend(readings):
            print(f"{process}, {len(readings)} readings, early and late: {found}")
    print("Descriptors when idle, before and after:", seen.idle_descriptors)
    return seen


def test_users_among_faults_lose_nothing_and_leave_nothing(journal):
    complaints = CHECKS.complaints(journal)
    assert not complaints, "\n".join(complaints)


def corrupted(journal, name):
    CORRUPTIONS[name][0](unsound := pickle.loads(pickle.dumps(journal)))
    return unsound


@pytest.mark.parametrize("name", CORRUPTIONS)
def test_a_fault_in_the_journal_draws_its_complaint(journal, name):
    drawn = set(CHECKS.complaints(corrupted(journal, name))) - set(CHECKS.complaints(journal))
    assert any(re.search(CORRUPTIONS[name][1], complaint) for complaint in drawn), drawn


def test_every_complaint_about_a_journal_has_such_a_fault(journal):
    assert CHECKS.unproven([corrupted(journal, name) for name in CORRUPTIONS]) == []
