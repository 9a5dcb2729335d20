"""The manual's snippets work as they stand, but for ports and paths.

The guides, the README, the first on sessions, and those for the Python client, E2B and nginx have
tests of their own.
"""

import os
import re
import shutil
import sys

import pytest

from engine import IMAGE
from harness import BUILD, CURFEW, PATIENCE, TESTS, curfew, run
from pods import kubeconfig

ROOT = TESTS.parent
PAGES = sorted([*ROOT.glob("docs/*.md"), *ROOT.glob("docs/reference/*.md")])

# These change the host, need a daemon that has been stopped, or end in a refusal.
NOT_RUN = "sudo ", "/var/lib/curfew -mindepth", "curfew recover", "sleep 3"

# Their snippets get a session with a sandbox.
WITH_SANDBOX = {"sandboxes", "snapshots"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def snippets(language):
    return [pytest.param(text, id=f"{page.stem}-{number}") for page in PAGES
            for number, text in enumerate(blocks(page, language))]


@pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="the library would need the sanitizers")
@pytest.mark.parametrize("source", snippets("cpp"))
def test_cpp(daemon, tmp_path, source):
    (tmp_path / "main.cpp").write_text(source.replace("7412", str(daemon.caf_port)))
    run("c++", "-std=c++20", f"-I{ROOT}/subprojects/curfew-client/include", "main.cpp",
        BUILD / "subprojects/curfew-client/libcurfew-client.a", "-lcaf_core", "-lcaf_io",
        "-lcaf_openssl", "-lssl", "-lcrypto", "-o", "main", cwd=tmp_path)
    assert run(tmp_path / "main") in ("1\n", "active\n")
    assert len(daemon.call("GET", "/v1/sessions?agent_id=scout")["sessions"]) == 1


@pytest.mark.parametrize("text", snippets("toml"))
def test_settings(tmp_path, certificate, text):
    for name in "admin.token", "scout.token":
        (tmp_path / name).write_text(name * 3)
    (tmp_path / "webhook.secret").write_text("whsec_" + "A" * 44)
    for name, source in zip(("server.pem", "server.key", "peers.pem"), certificate * 2):
        shutil.copy(source, tmp_path / name)
    (tmp_path / "kubeconfig").write_text(kubeconfig("https://cluster.example.com", {}))
    (tmp_path / "snippet.toml").write_text(text)
    result = curfew("check-config", tmp_path / "snippet.toml")
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("text", snippets("curfew"))
def test_scripts(tmp_path, text):
    (tmp_path / "snippet").write_text(text)
    assert re.search(r": ok, [1-9]", run(CURFEW, "script", tmp_path / "snippet"))


def with_sandbox(engine):
    return f"""sandbox.engine = "unix://{engine.socket}"
        preview.listen = "127.0.0.1:0"
        policies.coder.sandbox.image = "{IMAGE}"
        """


# A refusal fails the snippet.
PRELUDE = 'set -eo pipefail; curl() { command curl -f "$@"; }\n'

FILES = {"movies.csv": "movieId,title,genres\n1,Tides (1995),Drama|War\n",
         "ratings.csv": "userId,movieId,rating,timestamp\n1,1,4.0,964982703\n"}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")],
                         ids=lambda page: page.stem)
def test_shell(start, request, tmp_path, page):
    run("bash", "-n", "-c", "\n".join(blocks(page, "sh")))
    sandboxed = page.stem in WITH_SANDBOX
    daemon = start(with_sandbox(request.getfixturevalue("one_engine")) if sandboxed else "")
    session = daemon.create(policy="coder" if sandboxed else "default")[-32:]
    for name, content in FILES.items():
        (tmp_path / name).write_text(content)
    script = "\n".join(text for text in blocks(page, "sh")
                       if not any(mark in text for mark in NOT_RUN))
    run("bash", "-c", PRELUDE + script.replace(":7411", f":{daemon.port}"), cwd=tmp_path,
        timeout=PATIENCE, env={**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}",
                               "CURFEW_URL": daemon.url, "id": session})


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")
                                  and page.stem in WITH_SANDBOX], ids=lambda page: page.stem)
def test_python_in_a_sandbox(start, one_engine, page):
    program = "\n".join(blocks(page, "python"))
    output = run(sys.executable, "-c", 'import curfew\nsession = curfew.Client().session('
                 f'"scout", policy="coder")\n{program}',
                 env={"CURFEW_URL": start(with_sandbox(one_engine)).url,
                      "PYTHONPATH": ROOT / "subprojects/curfew-python"})
    assert output.splitlines() == re.findall(r"print\(.*\) +# (.*)", program) != []
