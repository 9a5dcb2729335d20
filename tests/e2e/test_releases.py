"""What each release offered still works, and what it stored opens whole.

The archives in releases/ hold a release's own files, as releases/make.py froze them.
"""

import itertools
import json
import os
import re
import shutil
import sys
import tarfile
import tomllib
from concurrent.futures import ThreadPoolExecutor

import pytest

from doctests import cases_of, run_case
from harness import BUILD, TESTS, curfew, eventually, flags, run


@pytest.fixture(scope="module", params=["1", "2"])
def release(request):
    # Always in one place, so that ccache knows its sources again.
    home = BUILD / "releases" / request.param
    shutil.rmtree(home, ignore_errors=True)
    with tarfile.open(TESTS / f"releases/{request.param}.tar.xz") as archive:
        archive.extractall(home)
    return home


def is_within(old, new):
    """Answers may gain fields."""
    if isinstance(old, dict):
        return all(key in new and is_within(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(is_within, old, new))
    return old == new


def check_answers(daemon, stored, with_events=True):
    for path, fields in json.loads((stored / "answers.json").read_text()).items():
        if with_events or "events" not in path:
            assert is_within(fields, daemon.call("GET", path).json), path
    assert daemon.search(text="kite", filter={"tags": ["é"]}, vector=[1, 12]) == [
        "checkpointed", "logged"]
    lease = daemon.call("POST", "/v1/leases/acquire", {"key": "new", "owner": "o", "ttl_ms": 1})
    assert lease["fencing_token"] > daemon.call("GET", "/v1/leases?key=logged")["fencing_token"]
    for name in "checkpointed", "logged":
        check_what_is_derived(daemon, name)


def check_what_is_derived(daemon, name):
    """The indexes that a migration builds anew, and the rules that go by them."""
    def listed(state):
        return daemon.call("GET", f"/v1/sessions?user_id={name}&state={state}")["sessions"]

    [live], [ended] = listed("active"), listed("ended")
    assert (live["nonce"], ended["nonce"]) == (name + "a", name + "b")
    for owner in live, ended:
        wish = {"agent_id": "test", "resources": [{"kind": "stuck", "id": owner["nonce"]}]}
        assert daemon.call("POST", "/v1/sessions", wish)["code"] == "resource_in_use"
    assert daemon.call("POST", "/v1/sessions", {
        "agent_id": "test", "user_id": name, "nonce": name + "a", "metadata": {"k": "v"},
        "resources": live["resources"]})["id"] == live["id"]
    assert daemon.call("PUT", f"/v1/decisions/{name}", {"outcome": "rollback"})[
        "code"] == "decision_conflict"
    assert daemon.call("POST", "/v1/leases/acquire", {"key": name, "owner": "p", "ttl_ms": 1})[
        "code"] == "lease_held"


def test_its_data_directory_opens_whole(release, start, tmp_path):
    shutil.copytree(release / "single/curfew-data", tmp_path / "curfew-data")
    check_answers(start((release / "settings.toml").read_text()), release / "single")


def test_its_data_directory_migrates_whenever_the_daemon_is_killed(release, start_faulty, faults,
                                                                   tmp_path):
    shutil.copytree(release / "single/curfew-data", tmp_path / "curfew-data")
    assert ("no checksums" in curfew("verify", cwd=tmp_path).stdout) == (release.name == "1")
    for sync in itertools.count(1):
        (faults / "kill_at").write_text(str(sync))
        try:
            daemon = start_faulty((release / "settings.toml").read_text())
            break
        except RuntimeError as error:
            assert all('"level":"info"' in line for line in str(error).splitlines())
            curfew("verify", cwd=tmp_path).check_returncode()
    (faults / "kill_at").unlink()
    assert sync > {"1": 5, "2": 2}[release.name]
    # Its first sync after it was ready may have been the one to kill it.
    daemon.kill()
    daemon.start()
    check_answers(daemon, release / "single")
    daemon.stop()
    verified = curfew("verify", cwd=tmp_path)
    assert verified.returncode == 0 and "note" not in verified.stdout


def test_its_backup_restores_whole(release, start, tmp_path):
    curfew("restore", release / "single/backup", cwd=tmp_path).check_returncode()
    check_answers(start((release / "settings.toml").read_text()), release / "single", False)


def test_its_backup_restores_whole_after_a_turn_through_todays_format(release, start, tmp_path):
    curfew("restore", release / "single/backup", cwd=tmp_path).check_returncode()
    daemon = start((release / "settings.toml").read_text())
    curfew("backup", tmp_path / "again", "--url", daemon.url).check_returncode()
    daemon.kill()
    shutil.rmtree(daemon.data)
    curfew("restore", tmp_path / "again", cwd=tmp_path).check_returncode()
    daemon.start()
    check_answers(daemon, release / "single", False)


def test_its_data_directory_founds_a_cluster(release, make_cluster, tmp_path):
    cluster = make_cluster(other_settings=(release / "settings.toml").read_text())
    shutil.copytree(release / "single/curfew-data", tmp_path / "node0/curfew-data")
    founder = cluster.add()
    cluster.leader()
    new = cluster.add()
    eventually(lambda: new.call("GET", "/readyz").status == 200)
    founder.stop()
    check_answers(cluster.leader(), release / "single")


def test_a_members_directory_is_recovered_without_its_etcd(release, start, tmp_path):
    shutil.copytree(release / "cluster/curfew-data", tmp_path / "curfew-data")
    curfew("recover", cwd=tmp_path).check_returncode()
    check_what_is_derived(start((release / "settings.toml").read_text()), "checkpointed")


@pytest.mark.parametrize("survivor", ["its own member", "a new member"])
def test_its_cluster_goes_on_and_takes_a_new_member(release, make_cluster, tmp_path, survivor):
    cluster = make_cluster()
    cluster.other_settings = (release / "settings.toml").read_text()
    for pair in json.loads((release / "cluster/etcd.json").read_text()):
        assert "header" in cluster.etcd.call("/v3/kv/put", pair)
    shutil.copytree(release / "cluster/curfew-data", tmp_path / "node0/curfew-data")
    old = cluster.add()
    cluster.leader()
    new = cluster.add()
    eventually(lambda: new.metrics()["curfew_log_index"] >= old.metrics()["curfew_log_index"])
    (old if survivor == "a new member" else new).kill()
    check_answers(cluster.leader(), release / "cluster")


# Where a script pinned a result that was wrong: its lines, and the corrected ones.
CORRECTIONS = {
    # A user's first signal counts however old it is.
    "preferences": ("get_preference user_id=w\nexpect error not_found\n",
                    "get_preference user_id=w\nexpect updates=1\n"),
    # The dimension is free once the last embedding has gone.
    "items": ('restart\nput_items items={"id":"d","embedding":[1,2,3]}\n'
              "expect error invalid_request field=embedding\n",
              'restart\nput_items items={"id":"d","embedding":[1,2,3]}\nexpect written=1\n'),
    # A call that the engine fails is activity, and a crash loses no create.
    "sandboxes": ("advance 1m\n\n# The 410", "advance 10m\n\n# The 410",
                  "ended_at=@1h9m", "ended_at=@1h18m",
                  "agent_id=d\nexpect sessions.0.summary.reason=sandbox_failed",
                  "agent_id=d\nexpect sessions.0.state=active"),
}


def test_its_scripts_pass(release):
    scripts = sorted(release.glob("tests/scripts/*.curfew"))
    assert len(scripts) > 30
    for script in scripts:
        lines = CORRECTIONS.get(script.stem, ())
        for wrong, right in zip(lines[::2], lines[1::2]):
            script.write_text(script.read_text().replace(wrong, right))
        result = curfew("script", script)
        assert result.returncode == 0, result.stderr


def test_its_configuration_means_the_same(release, tmp_path):
    def effective(text):
        (tmp_path / "old.toml").write_text(text)
        result = curfew("check-config", tmp_path / "old.toml")
        assert result.returncode == 0, result.stderr
        return tomllib.loads(result.stdout)

    (tmp_path / "admin.token").write_text("a-long-secret")
    example = (release / "app/packaging/curfew.toml").read_text()
    assert "coder" in effective(re.sub(r"^# ", "", example, flags=re.MULTILINE))["policies"]
    every_setting = (release / "interfaces/defaults.toml").read_text()
    before = tomllib.loads(every_setting) | {"data_dir": str(tmp_path / "curfew-data")}
    assert is_within(before, effective(every_setting))


def test_its_flags_and_metrics_remain(release, daemon):
    today = flags()
    for command, old in json.loads((release / "interfaces/flags.json").read_text()).items():
        assert set(old) <= set(today[command]), command
    samples = (release / "interfaces/metrics.txt").read_text()
    assert set(re.findall(r"^(curfew_\S+)", samples, re.MULTILINE)) <= eventually(
        lambda: daemon.indexed() and set(daemon.metrics()))


def test_its_routes_remain_and_require_nothing_new(release, daemon):
    old = json.loads((release / "interfaces/openapi.json").read_text())
    new = daemon.call("GET", "/openapi.json").json
    for path, methods in old["paths"].items():
        for method, before in methods.items():
            now = new["paths"][path][method]
            assert set(before["responses"]) <= set(now["responses"]), path
            kept, added = before.get("parameters", []), now.get("parameters", [])
            assert all(one in added for one in kept), path
            assert all(one in kept for one in added if one["required"]), path
    for name, before in old["components"]["schemas"].items():
        now = new["components"]["schemas"][name]
        is_request = not before["additionalProperties"]
        for field, schema in before["properties"].items():
            # An answer may stop giving null.
            nullable = [now["properties"][field].get("type"), "null"]
            if not is_request and schema.get("type") == nullable:
                schema["type"] = schema["type"][0]
        assert is_within(before["properties"], now["properties"]), name
        fewer, more = (now, before) if is_request else (before, now)
        assert set(fewer["required"]) <= set(more["required"]), name


@pytest.mark.parametrize("client", ["its own", "today's"])
def test_its_python_programs_pass(release, client):
    library = (release if client == "its own" else TESTS.parent) / "subprojects/curfew-python"
    # That one expects an error where today's client gets the command's result.
    wanted = [] if client == "its own" else ["-k", "not a_command_that_a_stop_cuts_short"]
    output = run(sys.executable, "-m", "pytest", "-p", "conftest", "-p", "no:cacheprovider",
                 "-c", os.devnull, "--noconftest", release / "tests/e2e/test_python_client.py",
                 *wanted, env={**os.environ, "PYTHONPATH": f"{library}:{TESTS}"}, cwd=release)
    assert re.search(r"^[1-9]\d+ passed, 0 failed", output, re.MULTILINE)


def compile_client_tests(release, library, *sources):
    def compiled(source):
        target = release / f"{source.stem}.o"
        run("ccache", "c++", "-std=c++20", f"-I{library}/include", "-c", source, "-o", target)
        return target

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(compiled, [release / "tests/e2e/client_test.cpp", *sources]))


@pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="the libraries would need the sanitizers")
@pytest.mark.parametrize("client", ["its own", "today's"])
def test_its_caf_programs_pass(release, start, client):
    library = (release if client == "its own" else TESTS.parent) / "subprojects/curfew-client"
    if client == "its own":
        objects = compile_client_tests(release, library, *sorted(library.rglob("*.cpp")))
    else:
        objects = [*compile_client_tests(release, library),
                   BUILD / "subprojects/curfew-client/libcurfew-client.a"]
    run("c++", *objects, BUILD / "tests/libdoctest-main.a", "-lcaf_core", "-lcaf_io",
        "-lcaf_openssl", "-lssl", "-lcrypto", "-o", release / "client-tests")
    for name in cases_of(release / "client-tests"):
        daemon = start()
        run_case(release / "client-tests", name, CURFEW_TEST_PORT=str(daemon.caf_port))
        daemon.kill()
        shutil.rmtree(daemon.data)
