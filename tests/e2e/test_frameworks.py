"""The guides for agent frameworks, with those frameworks and the stock images."""

import re

import pytest

from harness import TESTS, run
from other_clients import node

# The image's own mirror has signatures that the lab cannot make. Each bash expands this.
USE_MIRROR = ("$(echo deb [trusted=yes] http://pkg.example.com/ ./ | "
              "sudo tee /etc/apt/sources.list >/dev/null)")

# The SDK gives a build's error a stack that lacks its message.
SHOW_CAUSE = 'process.on("uncaughtExceptionMonitor", (error) => console.error(error.message));'


def publish(files, *packages):
    run("sh", "-ec", r"""for name; do
        mkdir -p $name/DEBIAN
        printf '%s\n' "Package: $name" 'Version: 1' 'Architecture: all' 'Maintainer: lab' \
            'Description: lab' | tee $name/DEBIAN/control >>Packages
        dpkg-deb -b $name
        printf '%s\n' "Filename: $name.deb" "Size: $(stat -c %s $name.deb)" \
            "SHA256: $(sha256sum <$name.deb | cut -c-64)" '' >>Packages
        done""", "sh", *packages, cwd=files)


@pytest.mark.parametrize("guide", ["mastra", "openai-agents", "computesdk", "code"])
def test_the_guide(code_engine, sites, guide):
    publish(sites.files, "s3fs", "fuse")
    daemon = sites.lab.start_daemon(f"""{code_engine.setting}
        sandbox.engine = "unix://{code_engine.socket}"
        e2b.listen = "127.0.0.1:0"
        policies.code.sandbox.image = "curfew/code"
        [policies.default.sandbox]
        image = "curfew/base"
        cpus = 2
        egress.allow = ["*"]
        env.BASH_ENV = "{USE_MIRROR}"
        """)
    url = f"http://127.0.0.1:{daemon.e2b_port}"
    page = (TESTS.parent / f"docs/{guide}.md").read_text()
    [program] = re.findall(r"```js\n(.*?)```", page, re.DOTALL)
    printed = node("--input-type=module", "-e", SHOW_CAUSE + program, E2B_API_URL=url,
                   E2B_SANDBOX_URL=url, E2B_API_KEY="e2b_0", MASTRA_TELEMETRY_DISABLED="1")
    assert printed.split()[-1] == "42"
    assert daemon.call("GET", "/v1/sessions?state=active")["sessions"] == []
    if guide == "mastra":
        assert any("s3fs.deb" in line for line, _ in sites.requests)
