"""Runs the cases of a doctest program one by one."""

import os
import subprocess

from harness import BUILD, PATIENCE, TESTS


def cases_of(program):
    listing = subprocess.run([BUILD / "tests" / program, "--list-test-cases"], check=True,
                             capture_output=True, text=True).stdout
    names = [line for line in listing.splitlines() if not line.startswith(("[doctest]", "====="))]
    assert names
    return names


def run_case(program, name, **env):
    result = subprocess.run([BUILD / "tests" / program, "--test-case=" + name.replace(",", "\\,")],
                            cwd=TESTS, env={**os.environ, **env}, timeout=5 * PATIENCE,
                            stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert result.returncode == 0, result.stdout
    assert "1 passed" in result.stdout, result.stdout
