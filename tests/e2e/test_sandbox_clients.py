"""`curfew exec`, `curfew cp` and the Python clients, on a real sandbox."""

import fcntl
import io
import os
import pty
import random
import signal
import struct
import subprocess
import termios
from pathlib import PurePath

import pytest

import curfew
from harness import CURFEW, PATIENCE, eventually
from sandboxes import Box, settings

pytest_plugins = ["sandboxes", "python_clients"]


@pytest.fixture
def command(any_box, monkeypatch, tmp_path):
    monkeypatch.setenv("CURFEW_URL", any_box.daemon.url)
    return lambda *words, **options: subprocess.run(
        [CURFEW, *(word.replace("ID", any_box.id[:6]) for word in words)], capture_output=True,
        timeout=PATIENCE, cwd=tmp_path, **options)


def test_exec_passes_bytes_and_the_exit_code_on(command, any_box):
    content = random.randbytes(6 << 20)
    result = command("exec", "-i", "ID", "--", "sh", "-c", "cat; echo [a,b] >&2; exit 3",
                     input=content)
    assert (result.returncode, result.stdout, result.stderr) == (3, content, b"[a,b]\n")
    assert command("exec", "ID", "--user", "user", "--cwd", "/tmp", "--env", "A=b=c", "--", "sh",
                   "-c", "id -u; pwd; echo $A; cat").stdout == b"1000\n/tmp\nb=c\n"
    assert command("exec", "ID", "-i", "--", "true", input=content).stderr == b""
    for words, code, cause in [(["ID", "--timeout", "100ms", "--", "sleep", "9"], 137, b"timeout"),
                               (["ID", "--", "absent"], 127, b"absent"), (["ID", "ls"], 2, b"--"),
                               (["0" * 32, "--", "true"], 125, b"does not exist")]:
        result = command("exec", *words)
        assert result.returncode == code and cause in result.stderr
    subprocess.run(f"{CURFEW} exec {any_box.id} -- yes | head -1", shell=True, timeout=PATIENCE)
    eventually(lambda: "yes" not in any_box.out("ps -o comm"))


def test_exec_waits_for_a_command_that_reads_late(one_engine, start):
    box = Box(start(settings(one_engine.socket, 'sandbox.timeout = "2s"')))
    content = random.randbytes(1 << 20)
    assert subprocess.check_output(
        [CURFEW, "exec", "--url", box.daemon.url, "-i", box.id, "--", "sh", "-c", "sleep 3; cat"],
        input=content, timeout=PATIENCE) == content


def test_cp_writes_through_a_link_and_into_a_mount(command, any_box, tmp_path):
    (tmp_path / "a").write_text("new\n")
    any_box.out("echo old >/tmp/file; ln -s file /tmp/link")
    for target in "ID:/tmp/link", "ID:/etc/hosts":
        assert command("cp", "a", target).returncode == 0
    assert any_box.out("cat /tmp/file /etc/hosts; readlink /tmp/link") == "new\nnew\nfile\n"


def test_exec_passes_signals_on_and_outlives_a_restart(command, any_box, spawn):
    running = spawn("exec", any_box.id, "--", "sh", "-c",
                    "trap 'echo bye; exit 5' TERM; echo ready; sleep 777 & wait")
    assert running.stdout.readline() == "ready\n"
    any_box.daemon.kill()
    any_box.daemon.start_on_same_port()
    running.send_signal(signal.SIGTERM)
    assert (running.wait(PATIENCE), running.stdout.read()) == (5, "bye\n")


def test_exec_joins_two_terminals(command, any_box):
    def resize(rows):
        fcntl.ioctl(ours, termios.TIOCSWINSZ, struct.pack("4H", rows, 99, 0, 0))

    def shows(keys, expected):
        os.write(ours, keys + b"; echo $((6 * 7))\r")
        seen = b""
        while b"42\r" not in seen:
            seen += os.read(ours, 4096)
        return expected in seen

    ours, theirs = pty.openpty()
    resize(31)
    before = termios.tcgetattr(theirs)
    shell = subprocess.Popen(["setsid", "-wc", CURFEW, "exec", any_box.id, "-it", "--", "sh"],
                             stdin=theirs, stdout=theirs, stderr=theirs)
    eventually(lambda: termios.tcgetattr(theirs) != before)
    assert shows(b"stty size", b"31 99")
    resize(32)
    eventually(lambda: shows(b"stty size", b"32 99"))
    os.write(ours, b"sleep 777\r")
    eventually(any_box.sleepers)
    os.write(ours, b"\x03")
    eventually(lambda: not any_box.sleepers())
    os.write(ours, b"exit 4\r")
    assert (shell.wait(PATIENCE), termios.tcgetattr(theirs)) == (4, before)


def test_cp_copies_files_and_directories_both_ways(command, any_box, tmp_path):
    (tmp_path / "app/empty").mkdir(parents=True)
    (tmp_path / "app/é x").write_bytes(large := random.randbytes(20 << 20))
    (tmp_path / "app/run").write_text("echo ran")
    (tmp_path / "app/run").chmod(0o755)
    (tmp_path / "app/link").symlink_to("run")
    for source, target in [("app", "ID:/new/name"), ("app/", "ID:/tmp"), ("app/.", "ID:/home"),
                           ("app/run", "ID:/a/b"), ("app/link", "ID:/c/"), ("ID:/new/name", "back"),
                           ("ID:/tmp/app", "back"), ("ID:/a/b", "."), ("ID:/home/é x", "large")]:
        assert (result := command("cp", source, target)).returncode == 0, result.stderr
    assert any_box.out("/new/name/link; /tmp/app/run; /home/run; /a/b; /c/link") == "ran\n" * 5
    for copy in "back", "back/app":
        assert (tmp_path / copy / "é x").read_bytes() == large
        assert (tmp_path / copy / "link").is_symlink() and (tmp_path / copy / "empty").is_dir()
    assert (tmp_path / "large").read_bytes() == large and os.access(tmp_path / "b", os.X_OK)
    for words, code, cause in [(["a", "b"], 2, b"ID:PATH"), (["absent", "ID:/"], 2, b"absent"),
                               (["ID:/absent", "large"], 1, b"has no /absent"),
                               (["app", "ID:tmp"], 2, b"absolute"),
                               (["app", "ID:/root", "--user", "user"], 2, b"app")]:
        result = command("cp", *words)
        assert result.returncode == code and cause in result.stderr, result.stderr
    assert (tmp_path / "large").stat().st_size == len(large)


def test_python_runs_processes(connect, any_box):
    with connect(any_box.daemon.url) as client, client.resume(any_box.id) as session:
        assert session.exec(["cat"], stdin="in", user="user").stdout == "in"
        with session.start_process(["sh", "-c", "echo a; cat >&2; exit 2"], stdin=True) as process:
            first = next(iter(process.output()))
            assert (first.stream, first.data, process.wait(0.01).state) == (
                "stdout", b"a\n", "running")
            session.process(process.id).write("b", close=True)
            assert [(one.stream, one.data) for one in process.output(first.next)] == [
                ("stderr", b"b")]
            assert process.wait().exit_code == 2
            with pytest.raises(curfew.Conflict):
                process.write("late")
        with session.start_process(["sleep", "777"], pty=(80, 24)) as process:
            process.resize(90, 30)
            process.signal("WINCH")
            process.signal(signal.SIGWINCH)
        assert process.wait().exit_code == 137
        assert [one.command[0] for one in session.processes()] == ["sh", "sleep"]
        assert session.ports() == [] and [session.open_port(80)] == session.ports()
        session.close_port(80)


def test_python_gives_a_sandbox_variables_of_its_own(connect, any_box):
    with connect(any_box.daemon.url) as client, client.session(
            "a", policy="box", env={"A": "session", "B": "session"},
            keepalive_timeout=60) as session:
        assert session.exec(["sh", "-c", "echo $A $B"], env={"B": "own"}).stdout == "session own\n"
        assert session.user("user") == curfew.SandboxUser("user", "/home/user", "/")
        with pytest.raises(curfew.InvalidRequest, match="sandbox"):
            with client.session("a", env={"A": "b"}):
                pass


def test_python_streams_files_and_archives(connect, any_box, tmp_path):
    (tmp_path / "large").write_bytes(content := random.randbytes(20 << 20))
    with connect(any_box.daemon.url) as client, client.resume(any_box.id) as session:
        with open(tmp_path / "large", "rb") as source:
            session.write_file("/a/large", source)
            source.seek(0)
            with pytest.raises(curfew.InvalidRequest, match="regular file"):
                session.write_file("/a", source)
        session.make_directory("/a/empty")
        session.read_archive("/a", archive := io.BytesIO())
        session.write_archive("/b", archive.getvalue())
        session.move("/b", PurePath("/c"))
        assert session.exec(["ls", PurePath("large")], cwd=PurePath("/c")).stdout == "large\n"
        session.remove("/a", recursive=True)
        session.download("/c/large", copy := io.BytesIO())
        assert copy.getvalue() == content
        with open("/dev/full", "wb", 0) as full, pytest.raises(OSError, match="No space"):
            session.download("/c/large", full)
        with pytest.raises(TypeError, match="a path is no content"):
            session.write_file("/a", tmp_path / "large")
        with pytest.raises(TypeError, match="open file"):
            session.download("/c/large", tmp_path / "copy")
        with pytest.raises(curfew.NotFound):
            session.stat("/a")
