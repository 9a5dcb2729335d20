"""Root that works, in a real Debian image, on every engine."""

import pytest

from harness import Daemon, eventually
from image_files import entry, tar_of
from sandboxes import Box

DEBIAN = "localhost/curfew-debian"

PACKAGE = r"""mkdir -p p/DEBIAN p/usr/bin
printf 'Package: hi\nVersion: 1\nArchitecture: all\nMaintainer: a <a@b>\nDescription: hi\n' \
  >p/DEBIAN/control
printf '#!/bin/sh\nadduser=useradd; $adduser --system hi\n' >p/DEBIAN/postinst
printf '#!/bin/sh\necho installed\n' >p/usr/bin/hi
chmod 755 p/DEBIAN/postinst p/usr/bin/hi
dpkg-deb --root-owner-group --build p hi.deb >&2
sudo apt-get install -y ./hi.deb >&2 && hi && id -un hi"""


@pytest.fixture(scope="module")
def debian(base_engine, tmp_path_factory):
    """The files of curfew/base, without the largest."""
    daemon = Daemon(tmp_path_factory.mktemp("base"), f"""{base_engine.setting}
        sandbox.engine = "unix://{base_engine.socket}"
        policies.box.sandbox.image = "curfew/base" """)
    try:
        Box(daemon)
        return base_engine.tar_of_base("usr/share/nodejs", "usr/share/doc", "usr/share/locale",
                                       "usr/include", "usr/lib/gcc", "usr/lib/python3*",
                                       "usr/lib/*/libnode*", "usr/lib/*/libicu*")
    finally:
        daemon.kill()
        base_engine.clear()


def try_root(box):
    quiet = box.sh("sudo id -u; id -un; echo $HOME; pwd; grep CapEff /proc/self/status")
    assert quiet["stdout"] == "0\nuser\n/home/user\n/home/user\nCapEff:\t0000000000000000\n"
    assert quiet["stderr"] == ""
    assert box.out(PACKAGE) == "installed\nhi\n"
    box.file("PUT", "/tmp/a.tar", tar_of(entry("theirs", uid=1234, gid=4321, mode=0o4755)))
    assert box.out("sudo tar -xf /tmp/a.tar && stat -c '%u %g %a' theirs") == "1234 4321 4755\n"
    assert box.out("touch /home/user/r && chown hi /home/user/r && stat -c %U /home/user/r",
                   user="root") == "hi\n"
    box.out("sudo useradd -mG sudo,video other && echo 'other ALL=NOPASSWD: ALL' | "
            "sudo tee /etc/sudoers.d/other")
    assert box.out("sudo id -u; id -Gn; echo $HOME", user="other") == (
        "0\nother sudo video\n/home/other\n")
    assert box.sh("sudo sleep 777", timeout_ms=1000)["timed_out"]
    eventually(lambda: "sleep 777" not in box.out("ps -eo args"))


def test_the_base_image_is_a_machine_with_sudo_by_default(base_engine, start):
    daemon = start(f"""{base_engine.setting}
        sandbox.engine = "unix://{base_engine.socket}"
        policies.box.sandbox.image = "curfew/base" """)
    box = Box(daemon)
    try_root(box)
    assert box.out("""set -e; bash -c 'echo $((6 * 7))'; node -p 6*7; python -c 'print(6 * 7)'
        echo 'int main() { return 42; }' >a.c; make -s a; ./a || echo $?
        git init -q; git status -s a.c; python3 -m venv v; v/bin/pip -V >&2; npm -v >&2
        curl -s file:///etc/debian_version >&2""") == "42\n" * 4 + "?? a.c\n"
    box.out("git add a.c && git commit -qm first && ls /usr/include/python3*/Python.h && sudo "
            """python -c 'import os; os.rename("/usr/share/doc", "/opt/doc")'""")
    base_engine.clear()


def test_other_engines_have_it_with_sudo_in_the_policy(engine, debian, start):
    engine.run("import", "--change", "USER user", "--change", "WORKDIR /home/user", "-", DEBIAN,
               input=debian)
    daemon = start(f"""sandbox.engine = "unix://{engine.socket}"
        policies.plain.sandbox.image = "{DEBIAN}"
        policies.box.sandbox = {{ image = "{DEBIAN}", sudo = true, suspend = "stop" }}
        policies.named.sandbox = {{ image = "{DEBIAN}", sudo = true, user = "1000", cwd = "/w" }}
        policies.ghost.sandbox = {{ image = "{DEBIAN}", sudo = true, user = "ghost" }}""")
    assert Box(daemon, "plain").sh("sudo true")["exit_code"] != 0
    assert Box(daemon, "named").out("touch a; pwd; sudo id -u") == "/w\n0\n"
    assert 'no user "ghost"' in daemon.call("POST", "/v1/sessions", {
        "agent_id": "a", "policy": "ghost"})["detail"]
    box = Box(daemon)
    try_root(box)
    box.call("POST", "suspend")
    daemon.kill()
    daemon.start()
    assert box.out("id -un; sudo id -un") == "user\nroot\n"
