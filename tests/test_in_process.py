"""The unit tests, the actor tests and the scripts."""

import pytest

from doctests import cases_of, run_case
from harness import TESTS, curfew


@pytest.mark.parametrize("name", cases_of("unit-tests"))
def test_unit(name):
    run_case("unit-tests", name)


@pytest.mark.parametrize("name", cases_of("actor-tests"))
def test_actors(name):
    run_case("actor-tests", name)


@pytest.mark.parametrize("script", sorted(TESTS.glob("scripts/*.curfew")), ids=lambda p: p.stem)
def test_script(script):
    result = curfew("script", script)
    assert result.returncode == 0, result.stderr
