"""What is installed works away from the checkout, and so do the examples in the docs."""

import os
import re
import shutil
import signal
import socket
import sys

import pytest

from harness import BUILD, PATIENCE, TESTS, curfew, run

ROOT = TESTS.parent


def install(into):
    run("meson", "install", "-C", BUILD, "--no-rebuild", "--destdir", into)
    return into / "usr/local"


def block(page, language, holding):
    return next(text for text in re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(),
                                            re.DOTALL) if holding in text)


def test_the_installed_daemon_serves_and_its_configuration_survives_an_upgrade(daemon, tmp_path):
    prefix = install(tmp_path / "root")
    config = prefix / "etc/curfew/curfew.toml"
    assert "max_lifetime" in run(prefix / "bin/curfew", "check-config", config, cwd="/")
    assert "leader" in run(prefix / "bin/curfew", "status", "--url", daemon.url, cwd="/")
    config.write_text("# mine")
    install(tmp_path / "root")
    assert config.read_text() == "# mine"


def test_the_comments_in_the_configuration_are_settings_and_the_first_are_the_defaults(tmp_path):
    shipped = (ROOT / "app/packaging/curfew.toml").read_text()
    (tmp_path / "admin.token").write_text("a-long-secret")

    def effective(text):
        (tmp_path / "curfew.toml").write_text(text)
        result = curfew("check-config", tmp_path / "curfew.toml")
        assert result.returncode == 0, result.stderr
        return result.stdout

    enabled = re.sub(r"^# ", "", shipped, flags=re.MULTILINE)
    assert "policies.coder" in effective(enabled)
    assert effective(enabled.split("## Examples")[0]) == effective(shipped)


@pytest.mark.parametrize("arguments", [[], [""], ["curfew.toml", "--defaults"]])
def test_check_config_takes_either_a_file_or_the_defaults(arguments):
    assert curfew("check-config", *arguments).returncode == 2


def test_systemd_is_told_of_readiness_reloads_and_the_stop(start, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(tmp_path / "notify"))
        manager.settimeout(PATIENCE)
        daemon = start(env={"NOTIFY_SOCKET": str(tmp_path / "notify")})
        daemon.reload("")
        daemon.process.send_signal(signal.SIGTERM)
        assert [manager.recv(200).split()[0] for _ in range(4)] == [
            b"READY=1", b"RELOADING=1", b"READY=1", b"STOPPING=1"]


@pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="the library would need the sanitizers")
def test_an_outside_program_finds_the_installed_client_through_pkg_config(daemon, tmp_path):
    [described] = install(tmp_path / "root").rglob("curfew-client.pc")
    flags = run("pkg-config", f"--define-variable=prefix={tmp_path}/root/usr/local", "--cflags",
                "--libs", described)
    run("c++", "-std=c++20", TESTS / "outside/main.cpp", *flags.split(), "-o", tmp_path / "outside")
    assert run(tmp_path / "outside", str(daemon.caf_port)) == "closed\n"


@pytest.mark.timeout(900)
def test_an_outside_project_builds_the_client_as_a_subproject(daemon, tmp_path):
    project = shutil.copytree(TESTS / "outside", tmp_path / "outside")
    shutil.copytree(ROOT / "subprojects/curfew-client", project / "subprojects/curfew-client")
    run("meson", "setup", "--force-fallback-for=curfew-client", "-Ddebug=false", "build",
        cwd=project)
    run("ninja", "-C", "build", f"-j{os.cpu_count()}", cwd=project)
    assert run(project / "build/outside", str(daemon.caf_port)) == "closed\n"


def test_the_python_client_installs_with_pip_and_runs_the_manuals_example(daemon, tmp_path):
    source = shutil.copytree(ROOT / "subprojects/curfew-python", tmp_path / "source")
    run(sys.executable, "-m", "pip", "install", "--no-index", "--no-build-isolation", "--target",
        tmp_path / "site", source)
    assert (tmp_path / "site/curfew/py.typed").exists()
    # With -S, no package beyond the standard library can be found.
    assert run(sys.executable, "-S", "-c", block("docs/clients.md", "python", "curfew.Client"),
               cwd="/", env={"PYTHONPATH": tmp_path / "site", "CURFEW_URL": daemon.url}
               ).endswith("closed\n")


def test_the_first_example_ends_in_a_410(daemon):
    example = block("docs/sessions.md", "sh", "scout").replace(":7411", f":{daemon.port}")
    output = run("bash", "-e", "-c", example)
    assert output.startswith('{"signals_written":1}\nHTTP/1.1 410 Gone')
    assert '"reason":"idle_timeout"' in output
