"""Each guide works from top to bottom, in one shell, on a machine that has just got the package.

A block that begins with `# Save as PATH` or `# Add to PATH` goes into that file, and a comment at
the end of a line is something that the line prints. The machine is a network namespace, so the
usual ports are free and every name leads to the lab's servers.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from builtin_engine import copy_pool
from harness import BUILD, PATIENCE, TESTS, eventually, run
from network_lab import PUBLIC
from sites import USE_MIRROR

ROOT = TESTS.parent
KEY = "a-key-that-no-sandbox-sees"

# What stands in for the package, for systemd and for a second terminal.
PRELUDE = r"""set -eo pipefail
mount --bind resolv.conf /etc/resolv.conf
declare -A running
stop() { [ -z "${running[$1]}" ] || { kill ${running[$1]}; wait ${running[$1]}; running[$1]=; }; }
start() {
  stop $1
  : >$1.out
  "${@:2}" >$1.out &
  running[$1]=$!
  until grep -q ready $1.out; do kill -0 $!; sleep 0.02; done
}
systemctl() {
  local unit=${!#} ENGINE_FLAGS=--stop-sandboxes
  case $1 in
    stop) stop $unit ;;
    *) eval start $unit "$(sed -n s/^ExecStart=//p $unit.service.in)" ;;
  esac
}
sudo() {
  case $* in
    "curfew up") start up curfew up --dir /var/lib/curfew-up ;;
    "chown curfew "* | "apt install "*) ;;
    *) "$@" ;;
  esac
}
trap 'set +e; stop up; stop curfew; stop curfew-engine' EXIT
systemctl start curfew
"""


@pytest.fixture(scope="module")
def pool(shared_builtin):
    """One engine's directory for all guides, at a path that is short enough for sockets."""
    with tempfile.TemporaryDirectory(dir="/tmp") as home:
        copy_pool("code", Path(home))
        yield Path(home)


@pytest.fixture
def machine(pool):
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        home = Path(name)
        home.chmod(0o755)
        for directory in "etc/curfew", "var/lib/curfew-up", "run":
            (home / directory).mkdir(parents=True)
        for engine in "curfew-up/engine", "curfew-engine":
            (home / "var/lib" / engine).symlink_to(pool)
        (home / "resolv.conf").write_text(f"nameserver {PUBLIC}\n")
        shutil.copy(ROOT / "README.md", home)
        for shipped, place in (("curfew.toml", "etc/curfew"), ("curfew.service.in", ""),
                               ("curfew-engine.service.in", "")):
            text = (ROOT / "app/packaging" / shipped).read_text().replace("@curfew@", "curfew")
            (home / place / shipped).write_text(
                on(home, text.replace("@config@", "/etc/curfew/curfew.toml")))
        yield home
    eventually(lambda: not run("losetup", "-j", pool / "pool.btrfs"))


def on(machine, text):
    return re.sub(r"/(etc|var/lib|run)/curfew", rf"{machine}\g<0>", text)


def follow(page, machine, sites, edits=()):
    """Returns all that was printed."""
    script = ""
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.S | re.M):
        if saved := re.match(r"# (Save as|Add to) (\S+)\n", text):
            script += f"cat {'>' if saved[1] == 'Save as' else '>>'}{saved[2]} <<'END'\n{text}END\n"
        else:
            assert language == "sh", text
            script += re.sub(r"^\./dev .*\n", "", text, flags=re.M)
    for edit in edits:
        script = script.replace(*edit)
    (machine / "bin").mkdir()
    (machine / "bin/python3").symlink_to(sys.executable)
    (machine / "script").write_text(on(machine, PRELUDE + script))
    with subprocess.Popen(
            ["unshare", "--mount", "bash", "script"], cwd=machine, stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, start_new_session=True,
            env={
                **os.environ, "PATH": f"{BUILD}:{machine}/bin:{os.environ['PATH']}",
                "PYTHONPATH": ROOT / "subprojects/curfew-python", "GITHUB_TOKEN": KEY,
                "SSL_CERT_FILE": shutil.copy(sites.root, machine)}) as shell:
        try:
            printed = shell.communicate(timeout=PATIENCE)[0]
        except subprocess.TimeoutExpired:
            os.killpg(shell.pid, signal.SIGTERM)
            pytest.fail(shell.communicate()[0])
    assert shell.returncode == 0, printed
    promised = re.findall(r"\S {2,}# (.*)", script)
    assert promised and re.search(".*".join(map(re.escape, promised)), printed, re.S), printed
    return printed


@pytest.mark.parametrize("guide", sorted(ROOT.glob("docs/guides/*.md")), ids=lambda page: page.stem)
def test_a_guide_prints_what_it_promises(machine, sites, guide):
    sites.publish("tree")
    (sites.files / "user").write_text('{"login": "scout"}')
    printed = follow(guide, machine, sites,
                     [("sudo apt-get update", f"{USE_MIRROR}; sudo apt-get update")])
    assert KEY not in printed
    if guide.stem == "packages-and-keys":
        assert ("api.github.com", f"Bearer {KEY}") in sites.keys_seen()


def test_the_story_of_the_readme(machine, sites):
    follow(ROOT / "README.md", machine, sites,
           [("build/", ""), ("id=$(", "systemctl stop curfew; sudo curfew up\nid=$(")])
