"""The doctest programs and the scripts."""

import pytest

from doctests import cases_of, run_case
from harness import IS_SOAK, TESTS, curfew

PROGRAMS = "unit-tests", "actor-tests", "thread-tests", "simulation"


@pytest.mark.parametrize("program, name",
                         [(program, name) for program in PROGRAMS for name in cases_of(program)])
def test_case(program, name):
    run_case(program, name)


@pytest.mark.parametrize("park_after", ["10s", "0s"] + ["off"] * IS_SOAK)
@pytest.mark.parametrize("script", sorted(TESTS.glob("scripts/*.curfew")), ids=lambda p: p.stem)
def test_script(script, park_after, tmp_path):
    (tmp_path / "base.toml").write_text(f'sessions.park_after = "{park_after}"')
    result = curfew("script", script, "--config", tmp_path / "base.toml")
    assert result.returncode == 0, result.stderr
