"""That the guards on the code's shape can fail."""

import subprocess
import sys

import pytest

from harness import TESTS

ROOT = TESTS.parent


@pytest.mark.parametrize("includes, complaint", [
    ({"app/a": "app/b", "app/b": "store/c", "actors/load": "actors/shared"}, None),
    ({"app/a": "app/b", "app/b": "app/a"}, "cycle"),
    ({"store/a": "store/b", "store/b": "store/c", "store/c": "store/a"}, "cycle"),
    ({"app/a": "app/a/inner", "app/a/inner": "app/a"}, "cycle"),
    ({"actors/leases": "actors/archive"}, "actors/leases/ must not include actors/archive"),
    ({"actors/shared": "actors/session"}, "actors/shared/ must not include actors/session"),
    ({"store/a": "actors/wal"}, "store/ must not include actors/wal"),
])
def test_the_linter_finds_includes_that_point_the_wrong_way(tmp_path, includes, complaint):
    for folder, target in includes.items():
        (tmp_path / folder).mkdir(parents=True, exist_ok=True)
        (tmp_path / folder / "x.hpp").write_text(f'#include "{target}/x.hpp"\n')
    result = subprocess.run([sys.executable, ROOT / ".ci/check_layers.py", tmp_path],
                            capture_output=True, text=True)
    assert result.returncode == (1 if complaint else 0)
    assert (complaint or "") in result.stderr


@pytest.mark.parametrize("code, complaint", [
    ("struct added {}; auto row = spec<added>;", "has_no_row_in_the_table"),
    ("void f(v1::request r) { serve_as<server::load>(r, [](v1::subscribe_load) {}); }",
     "unsubscribe_load"),
])
def test_a_request_without_a_row_or_a_handler_does_not_compile(code, complaint):
    result = subprocess.run(
        ["c++", "-std=c++20", "-fsyntax-only", "-I", ROOT, "-xc++", "-"], capture_output=True,
        input=f'#include "messages/operations.hpp"\nusing namespace curfew;\n{code}', text=True)
    assert result.returncode == 1
    assert any(complaint in line for line in result.stderr.splitlines() if "error" in line)
