"""`./dev sandbox`, with what it tells its user to paste and the README's story."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

from harness import PATIENCE, TESTS, eventually, run
from other_clients import node


def uses(home):
    return home in run("ps", "-eo", "args", "-ww")


def test_it_serves_what_it_prints_and_leaves_nothing_at_ctrl_c(one_engine):
    with subprocess.Popen([sys.executable, TESTS / "playground.py", "--http=0", "--preview=0",
                           "--e2b=0"], stdout=subprocess.PIPE, text=True,
                          start_new_session=True) as playground:
        try:
            printed = ""
            while "mcpServers" not in printed:
                printed += playground.stdout.readline() or "mcpServers: it has exited"
            [home] = set(re.findall(r"/tmp/engine\w+", run(
                "ps", "-o", "args", "-ww", "--ppid", str(playground.pid))))
            pasted = "\n".join(re.findall(r"^  ([^{].*)", printed, re.MULTILINE))
            url = json.loads(run("bash", "-ec", pasted))["url"]
            assert run("curl", "-s", url) == "<h1>42</h1>\n"
            story, = re.findall(r"```sh\n(id=.*?)```", (TESTS.parent / "README.md").read_text(),
                                re.DOTALL)
            told = run("bash", "-ec", pasted.splitlines()[0] + "\n" + story.replace(
                "localhost:7411", "$CURFEW_URL").replace("build/", ""))
            assert "<h1>42</h1>" in told and '"reason":"idle_timeout"' in told
            manual = (TESTS.parent / "docs/e2b.md").read_text()
            assert node("--input-type=module", "-e", re.search(r"```js\n(.*?)```", manual, re.S)[1],
                        **dict(re.findall(r"(E2B_\w+)=(\S+)", printed))) == "42\n\n"
            entry = json.loads(printed.splitlines()[-1])["mcpServers"]["curfew"]
            assert "a sandbox of the image" in run(
                entry["command"], *entry["args"],
                input='{"jsonrpc": "2.0", "id": 1, "method": "tools/list"}')
        finally:
            os.killpg(playground.pid, signal.SIGINT)
        assert playground.wait(PATIENCE) == 0
    assert not Path(home).exists() and home not in Path("/proc/mounts").read_text()
    eventually(lambda: not uses(Path(home).name))
