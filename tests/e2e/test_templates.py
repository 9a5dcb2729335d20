"""`curfew templates build`."""

import http.client
import signal
import subprocess
from urllib.parse import urlsplit

import pytest

from engine import IMAGE, USER_IMAGE, make_root
from harness import curfew, eventually
from sandboxes import Box, settings


class Project:
    def __init__(self, daemon, home):
        self.daemon, self.directory = daemon, home / "project"
        self.directory.mkdir()

    def write(self, name, content):
        (path := self.directory / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def words(self, dockerfile, *flags):
        self.write("Dockerfile", dockerfile)
        return ["templates", "build", "tools", self.directory, "--policy", "build", "--url",
                self.daemon.url, *flags]

    def attempt(self, dockerfile, *flags):
        return curfew(*self.words(dockerfile, *flags))

    def build(self, dockerfile, *flags):
        result = self.attempt(dockerfile, *flags)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def box(self):
        return Box(self.daemon, None, snapshot="tools")

    def live_sessions(self):
        return self.daemon.call("GET", "/v1/sessions?state=active")["sessions"]


def project_on(engine, start, home):
    return Project(start(settings(engine.socket, f"""{engine.setting}
        templates.images = ["localhost/curfew-test-*"]
        policies.build.sandbox = {{ image = "{IMAGE}", sudo = true, suspend = "stop" }}""")), home)


@pytest.fixture
def anywhere(engine, start, tmp_path):
    return project_on(engine, start, tmp_path)


@pytest.fixture
def project(builtin, start, tmp_path):
    return project_on(builtin, start, tmp_path)


def test_a_template_has_its_files_its_settings_and_a_preview_that_comes_back(anywhere):
    anywhere.write("site/index.html", "hello")
    anywhere.write("run me.sh", "#!/bin/sh\necho ran").chmod(0o755)
    log = anywhere.build(f"""
        ARG BASE={IMAGE}
        from $BASE AS only
        ARG WHO=nobody COLOUR
        ENV GREETING="hi $WHO" \\
            # A comment amid the lines.
            PATH=/app/bin:$PATH
        ENV OLD style with blanks
        WORKDIR /app
        COPY --chown=user site site/
        COPY ["run me.sh", "bin/run"]
        USER user
        WORKDIR ../home/user/made
        RUN echo "$WHO ${{COLOUR:-none}} $(id -un)" >built; echo from the log
        CMD sleep 0.3; exec httpd -f -p 8080 -h /app/site
        """, "--build-arg", "WHO=you")
    assert "\nfrom the log\n" in log and not anywhere.live_sessions()
    box = anywhere.box()
    assert box.out('echo "$GREETING,$OLD,$WHO,$HOME"; pwd; cat built; run; stat -c %U /app/*'
                   ).split("\n") == [
        "hi you,style with blanks,,/home/user", "/home/user/made", "you none user", "ran",
        "root", "user", ""]
    url = urlsplit(box.call("POST", "ports", {"port": 8080})["url"])
    for _ in range(2):
        visitor = http.client.HTTPConnection("127.0.0.1", url.port)
        visitor.request("GET", "/", headers={"Host": url.netloc})
        assert visitor.getresponse().read() == b"hello"
        visitor.close()
        assert len(box.call("GET", "processes")["processes"]) == 1
        eventually(lambda: box.call("POST", "suspend").status == 200)


def test_only_the_steps_after_a_change_run_again(project):
    def stamps(*flags):
        project.build(dockerfile, *flags)
        return project.box().out("cat /first /second").split()

    dockerfile = f"""FROM {IMAGE}
        RUN cat /proc/sys/kernel/random/uuid >/first
        ARG V=1
        COPY data /data
        RUN cat /proc/sys/kernel/random/uuid >/second"""
    project.write("data", "1")
    original = stamps()
    project.write("data", "1")
    assert stamps() == original
    for change in (lambda: project.write("data", "2"),
                   lambda: project.write("data", "2").chmod(0o700)):
        change()
        changed = stamps()
        assert changed[0] == original[0] and changed[1] != original[1]
        original = changed
    assert stamps("--build-arg", "V=2")[1] != original[1]
    assert stamps("--no-cache")[0] != original[0]


def test_a_new_image_of_the_same_name_is_not_taken_for_the_old(project, builtin):
    for text in "old", "new":
        make_root(root := project.directory.parent / text)
        (root / "version").write_text(text)
        builtin.load("localhost/curfew-test-moving",
                     subprocess.check_output(["tar", "-cC", root, "."]))
        project.build("FROM localhost/curfew-test-moving\nRUN cp /version /copy")
        assert project.box().out("cat /copy") == text


def test_a_build_that_fails_or_is_interrupted_leaves_the_old_template(project, spawn):
    project.build(f"FROM {IMAGE}\nRUN echo old >/note")
    failed = project.attempt(f"FROM {IMAGE}\nRUN echo new >/note\n\nRUN echo why >&2; exit 3")
    assert failed.returncode == 1 and "why\n" in failed.stderr
    assert "Dockerfile, line 4: the command has failed with exit code 3" in failed.stderr
    building = spawn(*project.words(f"FROM {IMAGE}\nRUN echo begun; sleep 777"))
    assert "begun\n" in iter(building.stdout.readline, "")
    building.send_signal(signal.SIGINT)
    assert building.wait() == -signal.SIGINT and not project.live_sessions()
    assert project.box().out("cat /note") == "old\n"


def test_copy_takes_what_docker_would(project):
    for name in "a.txt", "b.txt", ".env", "src/x.py", "src/x.pyc", "logs/1", "logs/keep", "ü":
        project.write(name, name)
    project.write(".dockerignore", "# secrets\r\n.env\r\n**/*.pyc\r\n/logs/\r\n!logs/keep\r\n")
    (project.directory / "link").symlink_to("a.txt")
    project.build(f"""FROM {USER_IMAGE}
        COPY . /all
        COPY *.txt /texts/
        COPY --chmod=600 link /tmp
        COPY src /src""")
    assert project.box().out("find /all /texts /src ! -type d | sort; stat -c '%F %a' /tmp/link"
                             ).split("\n") == [
        "/all/.dockerignore", "/all/Dockerfile", "/all/a.txt", "/all/b.txt", "/all/link",
        "/all/logs/keep", "/all/src/x.py", "/all/ü", "/src/x.py", "/texts/a.txt", "/texts/b.txt",
        "regular file 600", ""]


def test_copy_changes_the_owner_of_what_it_brings_and_of_nothing_else(project):
    for name in "root/etc/app.conf", "f":
        project.write(name, name)
    project.build(f"""FROM {IMAGE}
        COPY --chown=user root/ /
        COPY --chown=user f absent* /new/deep/.""")
    assert project.box().out("stat -c %U /etc/passwd /etc/app.conf /new /new/deep/f").split() == [
        "root", "user", "user", "user"]


def test_no_link_leads_to_what_is_ignored_for_this_dockerfile(project):
    for name in "secrets/key", ".env", "fine.env":
        project.write(name, name)
    project.write("Dockerfile.dockerignore", "secrets\n.env")
    (project.directory / "conf").symlink_to("secrets")
    (project.directory / "app.env").symlink_to(".env")
    assert "is ignored" in project.attempt(f"FROM {IMAGE}\nCOPY conf /c").stderr
    project.build(f"FROM {IMAGE}\nCOPY *.env /app/")
    assert project.box().out("ls -A /app") == "fine.env\n"


def test_a_step_knows_the_platform_and_leaves_no_process(project):
    built = project.attempt(f"""FROM {IMAGE}
        ARG TARGETOS
        ENV P=C:\\\\
        RUN setsid sleep 777 >/dev/null 2>&1 &
        RUN echo "$TARGETOS $P <<not a document"; ! ps | grep 'slee[p]'""", "--build-arg", "X=1")
    assert built.returncode == 0 and "\nlinux C:\\ <<not a document\n" in built.stdout
    assert "--build-arg X has had no effect" in built.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_dockerfile_from_windows_reads_like_any(project, encoding):
    project.build(f"FROM {IMAGE}\r\nRUN echo é \\ \r\n >/note".encode(encoding))
    assert project.box().out("cat /note") == "é\n"


def test_what_a_template_cannot_have_is_refused_with_its_line(project):
    (project.directory / "out").symlink_to("/etc")
    for line, cause in [
            ("EXPOSE 80", "EXPOSE is not supported"), ("ADD a b", "ADD is not supported"),
            (f"FROM {IMAGE}", "a second FROM"), ("COPY --from=x a b", "COPY --from is not"),
            ("RUN --mount=type=cache true", "RUN --mount is not"), ("RUN", "RUN needs an"),
            ("RUN cat <<EOF", "a here-document"), ('ENV A="b', "a quote is not closed"),
            ("ENV A", '"A" is not NAME=VALUE'), ("ENV A=${B%c}", "a variable must be"),
            ("ENV A=" + "${B:-" * 100_000, "variables are nested more than 32"),
            ("COPY absent /", '"absent" is not in the'), ("COPY ../x /", '"../x" is outside'),
            ("COPY out/passwd /", '"out/passwd" is outside'), ("COPY a", "COPY takes sources")]:
        refused = project.attempt(f"# syntax=docker/dockerfile:1\nFROM {IMAGE}\n\n{line}\n")
        assert refused.returncode == 2 and f"line 4: {cause}" in refused.stderr
    assert "FROM must come first" in project.attempt("RUN true").stderr
    assert "nor in templates.images" in project.attempt("FROM localhost/other").stderr
    assert not project.live_sessions()
    assert project.daemon.call("GET", "/v1/snapshots")["snapshots"] == []
