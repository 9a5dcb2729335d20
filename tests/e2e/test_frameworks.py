"""The examples for agent frameworks, with those frameworks and the stock images."""

import re

import pytest

from harness import TESTS
from other_clients import node
from sites import USE_MIRROR

# The SDK gives a build's error a stack that lacks its message.
SHOW_CAUSE = 'process.on("uncaughtExceptionMonitor", (error) => console.error(error.message));'


@pytest.mark.parametrize("package", ["@mastra/e2b", "@openai/agents/sandbox", "@computesdk/e2b",
                                     "@e2b/code-interpreter"])
def test_the_example(code_engine, sites, package):
    sites.publish("s3fs", "fuse")
    # Each bash expands BASH_ENV.
    daemon = sites.lab.start_daemon(f"""{code_engine.setting}
        sandbox.engine = "unix://{code_engine.socket}"
        e2b.listen = "127.0.0.1:0"
        policies.code.sandbox.image = "curfew/code"
        [policies.default.sandbox]
        image = "curfew/base"
        cpus = 2
        egress.allow = ["*"]
        env.BASH_ENV = "$({USE_MIRROR})"
        """)
    url = f"http://127.0.0.1:{daemon.e2b_port}"
    page = (TESTS.parent / "docs/integrations.md").read_text()
    [program] = [one for one in re.findall(r"```js\n(.*?)```", page, re.DOTALL) if package in one]
    printed = node("--input-type=module", "-e", SHOW_CAUSE + program, E2B_API_URL=url,
                   E2B_SANDBOX_URL=url, E2B_API_KEY="e2b_0", MASTRA_TELEMETRY_DISABLED="1")
    assert printed.split()[-1] == "42"
    assert daemon.call("GET", "/v1/sessions?state=active")["sessions"] == []
    if "mastra" in package:
        assert any("s3fs.deb" in line for line, _ in sites.requests)
