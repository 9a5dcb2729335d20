"""`curfew up`, with what it tells its user to paste."""

import json
import os
import re
import shutil
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from builtin_engine import copy_pool
from engine import processes_in
from harness import CURFEW, PATIENCE, TESTS, eventually, run
from other_clients import node


@contextmanager
def up(home):
    """Gives its process and what it has printed, and presses Ctrl-C."""
    ports = [f"--{name}=127.0.0.1:0" for name in ("listen", "preview-listen", "e2b-listen")]
    with subprocess.Popen([CURFEW, "up", "--dir", home, *ports], stdout=subprocess.PIPE, text=True,
                          start_new_session=True) as process:
        try:
            printed = ""
            while "mcpServers" not in printed:
                printed += process.stdout.readline() or "mcpServers: it has exited"
            yield process, printed
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGINT)
                assert process.wait(PATIENCE) == 0
    cgroup = "curfew-" + (home / "engine/identity").read_text()[:12]
    eventually(lambda: not run("losetup", "-j", home / "engine/pool.btrfs"))
    assert not processes_in(cgroup) and not list(Path("/sys/fs/cgroup").glob(f"*/{cgroup}"))


@pytest.fixture
def home(builtin, tmp_path):
    copy_pool("code", tmp_path / "up/engine")
    yield tmp_path / "up"
    shutil.rmtree(tmp_path / "up")


def test_it_serves_what_it_prints_and_keeps_its_data(home, tmp_path):
    with up(home) as (process, printed):
        pasted = re.findall(r"^  ([^{].*)", printed, re.MULTILINE)
        answer, session = run("bash", "-ec", "\n".join(pasted) + "\necho $id").split()
        assert answer == "42"
        users = run("ps", "-o", "uid=", "--ppid", str(process.pid)).split()
        assert len(users) == 2 and users.count("0") == 1
        manual = (TESTS.parent / "docs/integrations.md").read_text()
        assert node("--input-type=module", "-e", re.search(r"```js\n(.*?)```", manual, re.S)[1],
                    **dict(re.findall(r"(E2B_\w+)=(\S+)", printed))) == "42\n\n"
        entry = json.loads(printed.splitlines()[-1])["mcpServers"]["curfew"]
        assert "a sandbox of the image" in run(
            entry["command"], *entry["args"],
            input='{"jsonrpc": "2.0", "id": 1, "method": "tools/list"}')
        run("bash", "-ec", f"{pasted[0]}; curfew exec {session} -- sh -c 'echo kept >note'")
        assert "another engine is using" in subprocess.run(
            [CURFEW, "up", "--dir", home], capture_output=True, text=True).stderr
    with up(home) as (process, printed):
        url = re.search(r"CURFEW_URL=(\S+)", printed)[1]
        assert run(CURFEW, "exec", session, "--url", url, "--", "cat", "note") == "kept\n"
        process.kill()
        process.wait()
