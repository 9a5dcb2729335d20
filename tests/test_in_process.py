"""The doctest programs and the scripts."""

import pytest

from doctests import cases_of, run_case
from harness import TESTS, curfew

PROGRAMS = "unit-tests", "actor-tests", "thread-tests", "simulation"


@pytest.mark.parametrize("program, name",
                         [(program, name) for program in PROGRAMS for name in cases_of(program)])
def test_case(program, name):
    run_case(program, name)


@pytest.mark.parametrize("script", sorted(TESTS.glob("scripts/*.curfew")), ids=lambda p: p.stem)
def test_script(script):
    result = curfew("script", script)
    assert result.returncode == 0, result.stderr
