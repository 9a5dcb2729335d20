"""The operator's commands, and what all commands share: help, exit codes, the man page."""

import json
import os
import re
import subprocess
from datetime import datetime

import pytest

from harness import CURFEW, TESTS, curfew, eventually, helps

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
    assert re.search(r"^queries +0 in flight, not degraded$", tool("status").stdout, re.MULTILINE)
    assert objects(tool("status", "--json"))[0]["role"] == "leader"


def test_create(daemon, tool):
    made = tool("sessions", "create", "--agent", "scout", "--idle-timeout", "90s", "--ttl", "1h")
    session = daemon.call("GET", f"/v1/sessions/{made.stdout.removesuffix(chr(10))}")
    spans = [datetime.fromisoformat(session[end]) - datetime.fromisoformat(session["created_at"])
             for end in ("expires_at", "deadline_at")]
    assert (session["agent_id"], [round(span.total_seconds()) for span in spans]) == (
        "scout", [90, 3600])
    assert objects(tool("sessions", "create", "--json"))[0]["agent_id"] == "cli"
    assert tool("help", "sessions", "create").stdout == tool("sessions", "create", "-h").stdout
    assert tool("help", "run", "--", "echo").stdout == tool("run", "-h").stdout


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


def test_the_start_of_an_id_will_do_if_it_fits_one_session(daemon, tool):
    connection, by_start = daemon.connect(), {}
    while (new := connection.call("POST", "/v1/sessions", {"agent_id": "a"})["id"])[:4] \
            not in by_start:
        by_start[new[:4]] = new
    twin = by_start[new[:4]]
    for _ in "in memory", "in the checkpoint":
        assert objects(tool("sessions", "show", new[:15], "--json"))[0]["id"] == new
        refused = tool("sessions", "close", new[:4])
        assert refused.returncode == 2 and new in refused.stderr and twin in refused.stderr
        assert objects(tool("sessions", "close", twin[:16], "--json"))[0]["id"] == twin
        daemon.stop()
        daemon.start()
    assert objects(tool("sessions", "show", new, "--json"))[0]["state"] == "active"


def test_a_list_by_metadata(daemon, tool):
    wanted = daemon.create(metadata={"a&b": "c=d", "e": "f"})
    daemon.create(metadata={"e": "f"})
    found = objects(tool("sessions", "list", "--metadata", "a&b=c=d", "--metadata", "e=f",
                         "--json"))
    assert [one["id"] for one in found] == [wanted[-32:]]


def test_leases_are_listed_and_broken(daemon, tool):
    assert "no leases" in tool("leases", "list").stderr
    for space in "default", "jobs":
        daemon.call("POST", "/v1/leases/acquire",
                    {"key": "k\x1b", "namespace": space, "owner": "o", "ttl_ms": 7_230_000})
    assert sorted(line.split() for line in tool("leases", "list").stdout.splitlines()) == [
        ["NAMESPACE", "KEY", "OWNER", "TOKEN", "SESSION", "EXPIRES"],
        ["default", "k�", "o", "1", "-", "in", "2h"], ["jobs", "k�", "o", "2", "-", "in", "2h"]]
    spared = tool("leases", "break", "k\x1b", "--namespace", "jobs", "--fencing-token", "1")
    assert spared.returncode == 1 and "another fencing token" in spared.stderr
    assert tool("leases", "break", "k\x1b", "--namespace", "jobs").stdout.endswith("on k�\n")
    assert [one["namespace"] for one in objects(tool("leases", "list", "--json"))] == ["default"]


def test_clean_ups_are_listed_retried_and_abandoned(daemon, tool, tmp_path):
    daemon.reload('resources.dir = { remove = ["ls", "{id}"], id_pattern = ".+", '
                  'retry_delay = "1h", max_retry_delay = "1h" }')
    daemon.call("DELETE", daemon.create(resources=[{"kind": "dir", "id": one}
                                                   for one in ("a:1", "b")]))
    eventually(lambda: [one["attempts"] for one in daemon.cleanups()] == [1, 1])
    assert re.search(r"^dir:a:1 +\w{32} +1 +in \d+[hm]\w* +.*No such file",
                     tool("cleanups", "list").stdout, re.MULTILINE)
    (tmp_path / "a:1").touch()
    assert tool("cleanups", "retry", "dir:a:1").stdout == "dir:a:1 is due now\n"
    assert objects(tool("cleanups", "abandon", "dir", "b", "--json"))[0]["id"] == "b"
    eventually(lambda: "no clean-ups" in tool("cleanups", "list").stderr)


@pytest.mark.parametrize("arguments, code, advice", [
    (["statsu"], 2, 'did you mean "status"?'),
    (["sessions", "lst"], 2, 'did you mean "list"?'),
    (["sessions", "list", "--agnet", "a"], 2, 'did you mean "--agent"?'),
    (["sessions", "list", "--limit", "0"], 2, "curfew sessions list --help"),
    (["sessions", "list", "--agent", ""], 2, "must not be empty"),
    (["sessions", "create", "--ttl", "soon"], 2, '--ttl: "soon" is not a duration'),
    (["sessions", "create", "--policy", "absent"], 2, "absent"),
    (["cp", "abcd:/a", "-"], 2, "./-"),
    (["sessions", "show"], 2, "ID is required"),
    (["sessions", "show", ""], 2, "is empty"),
    (["sessions", "show", "../status"], 4, "32 hex digits"),
    (["sessions", "show", "abc"], 4, "at least 4 digits"),
    (["sessions", "show", "abcdef12"], 4, "no session's id starts with"),
    (["sessions", "list", "--metadata", "team"], 2, "is not KEY=VALUE"),
    (["leases", "break", "k"], 1, "nobody holds this key"),
    (["cleanups", "retry", "dir"], 2, "is not KIND:ID"),
    (["cleanups", "abandon", "dir:a"], 1, "no clean-up is owed"),
    (["events", "--type", "session.end"], 2, "known are session.created"),
    (["events", "--session", "scout"], 2, "must be a session's id"),
    (["backup", "-", "--json"], 2, "standard output"),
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


def test_every_command_has_examples_and_the_man_page_is_well_formed():
    shown = subprocess.run(["man", "--warnings", "-l", PACKAGING / "curfew.1"], text=True,
                           capture_output=True, env={"PATH": os.defpath, "MANWIDTH": "400"})
    assert shown.stderr == "" and "curfew sessions close ID... [--note TEXT]" in shown.stdout
    found = dict(helps())
    assert ("sessions", "close") in found
    for words, text in found.items():
        assert f"Examples:\n  curfew {' '.join(words)}" in text.replace("  sudo ", "  ")


@pytest.mark.parametrize("line, choices", [
    ("se", "serve sessions secrets"), ("sessions ", "create fork list show history close"),
    ("events --f", "--follow"),
    ("sessions list --a", "--agent --all"), ("sessions list --state e", "ended"), ("run -- --", ""),
    ("leases ", "list break"), ("leases break --n", "--namespace"),
])
def test_completion(line, choices):
    script = ('. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _curfew "$1"; '
              'echo "${COMPREPLY[*]}"')
    assert subprocess.check_output(["bash", "-c", script, PACKAGING / "curfew.bash", CURFEW,
                                    *line.split(" ")], text=True) == choices + "\n"
