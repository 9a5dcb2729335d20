"""`status` and `sessions`, and what all commands share: help, exit codes, the man page."""

import json
import os
import re
import subprocess

import pytest

from harness import CURFEW, TESTS, curfew, flags, helps

PACKAGING = TESTS.parent / "app/packaging"


@pytest.fixture
def tool(daemon):
    return lambda *arguments: curfew(*arguments, env={**os.environ, "CURFEW_URL": daemon.url})


def objects(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_status(daemon, tool):
    daemon.create()
    assert re.search(r"^sessions +1 active, of which 0 connected; 0 pending$",
                     tool("status").stdout, re.MULTILINE)
    assert objects(tool("status", "--json"))[0]["role"] == "leader"


def test_a_list_is_a_table_in_which_callers_text_stays_text(daemon, tool):
    assert (tool("sessions", "list").stdout, tool("sessions", "list").returncode) == ("", 0)
    daemon.call("DELETE", daemon.create(agent_id="日本"))
    daemon.create(agent_id="a\x1b[2J\nb")
    head, live, ended = tool("sessions", "list", "--state", "all").stdout.splitlines()
    assert head.split() == ["ID", "AGENT", "POLICY", "STATE", "SIGNALS", "CREATED", "END"]
    assert re.search(r"a�\[2J b +default +active +0 .* in (30m|29m\d+s)$", live)
    assert ended.endswith(", closed")
    assert head.index("POLICY") == live.index("default") == ended.index("default") + len("日本")


def test_a_list_is_filtered_and_goes_through_pages(daemon, tool):
    connection = daemon.connect()
    for number in range(1002):
        connection.call("POST", "/v1/sessions", {"agent_id": "a&b", "user_id": str(number)})
    daemon.create()
    cut = tool("sessions", "list", "--json")
    assert len(objects(cut)) == 100 and "--all" in cut.stderr
    assert len(objects(tool("sessions", "list", "--agent", "a&b", "--all", "--json"))) == 1002
    assert len(objects(tool("sessions", "list", "--user", "7", "--json"))) == 1


def test_show_and_close(daemon, tool):
    first, second = (daemon.create(metadata={"task": "x\x9b"}).split("/")[-1] for _ in range(2))
    assert re.search(r"^metadata.task +x�$", tool("sessions", "show", first).stdout, re.MULTILINE)
    closed = tool("sessions", "close", first, "0" * 32, second, "--note", "a&b=c d", "--json")
    assert closed.returncode == 4 and "sessions list" in closed.stderr
    assert [json.loads(line)["note"] for line in closed.stdout.splitlines()] == ["a&b=c d"] * 2
    assert tool("sessions", "close", first).stdout.endswith(": closed\n")
    assert objects(tool("sessions", "show", second, "--json"))[0]["state"] == "ended"


@pytest.mark.parametrize("arguments, code, advice", [
    (["statsu"], 2, 'did you mean "status"?'),
    (["sessions", "lst"], 2, 'did you mean "list"?'),
    (["sessions", "list", "--agnet", "a"], 2, 'did you mean "--agent"?'),
    (["sessions", "list", "--limit", "0"], 2, "curfew sessions list --help"),
    (["sessions", "list", "--agent", ""], 2, "must not be empty"),
    (["sessions", "show"], 2, "ID is required"),
    (["sessions", "show", ""], 2, "is empty"),
    (["sessions", "show", "../status"], 4, "32 hex digits"),
    (["sessions"], 2, "Subcommands:"),
])
def test_a_mistake_says_what_to_do(tool, arguments, code, advice):
    result = tool(*arguments)
    assert (result.returncode, result.stdout) == (code, "") and advice in result.stderr


def test_a_daemon_that_is_away_has_its_own_exit_code(daemon, tool):
    daemon.kill()
    for command in ["status"], ["sessions", "list"], ["events"]:
        result = tool(*command)
        assert result.returncode == 3 and "curfew serve" in result.stderr


def test_every_command_has_examples_and_is_in_the_man_page():
    shown = subprocess.run(["man", "--warnings", "-l", PACKAGING / "curfew.1"], text=True,
                           capture_output=True, env={"PATH": os.defpath, "MANWIDTH": "400"})
    assert shown.stderr == ""
    found = dict(helps())
    assert ("sessions", "close") in found
    for words, text in found.items():
        assert f"Examples:\n  curfew {' '.join(words)}" in text
    for command, its_flags in flags().items():
        for word in [command, *its_flags]:
            assert word in shown.stdout


@pytest.mark.parametrize("line, choices", [
    ("se", "serve sessions"), ("sessions ", "list show close"), ("events --f", "--follow"),
    ("sessions list --a", "--agent --all"), ("sessions list --state e", "ended"), ("run -- --", ""),
])
def test_completion(line, choices):
    script = ('. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _curfew "$1"; '
              'echo "${COMPREPLY[*]}"')
    assert subprocess.check_output(["bash", "-c", script, PACKAGING / "curfew.bash", CURFEW,
                                    *line.split(" ")], text=True) == choices + "\n"
