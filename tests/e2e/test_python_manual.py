"""The examples in the Python client's manual run, and print what their comments say."""

import os
import re
import sys

from harness import TESTS, run

ROOT = TESTS.parent


def test_the_examples_run_one_after_another(daemon):
    program = "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/clients.md").read_text(),
                                   re.DOTALL))
    output = run(sys.executable, "-X", "dev", "-c", program, env={
        **os.environ, "CURFEW_URL": daemon.url, "PYTHONPATH": ROOT / "subprojects/curfew-python"})
    assert output.splitlines() == re.findall(r"print\(.*\) +# (.*)", program) != []
