"""Commands that last as long as their call, on Docker and on Podman."""

import pytest

from harness import eventually
from sandboxes import Box, settings

pytest_plugins = ["sandboxes"]


def test_a_command_gets_its_arguments_as_they_are(box):
    words = ["$(touch /tmp/x); `id`", "a b\n'\"", "", "--", "é"]
    echoed = box.call("POST", "exec", {"command": ["printf", "%s|", *words]})
    assert echoed.json == {"exit_code": 0, "stdout": "|".join(words) + "|", "stderr": "",
                           "timed_out": False, "truncated": False, "out_of_memory": False}
    result = box.sh(r'echo "$A"; pwd; printf "\377x" >&2; exit 3', cwd="/tmp", env={"A": "$B=1"})
    assert (result["exit_code"], result["stdout"]) == (3, "$B=1\n/tmp\n")
    assert result["stderr"] == "\ufffdx"
    assert box.sh("kill -INT 1; kill -KILL 1; kill -STOP 1; sleep 0.1")["exit_code"] == 0
    assert box.sh("exec >&- 2>&-; sleep 0.3; exit 4")["exit_code"] == 4


def test_output_that_is_cut_keeps_its_end(box):
    flood = box.sh("yes | head -c 3000000; echo error; echo done >&2")
    assert (len(flood["stdout"]), flood["stderr"], flood["truncated"]) == (1 << 20, "done\n", True)
    assert len(flood["stdout_tail"]) == 64 << 10 and flood["stdout_tail"].endswith("y\nerror\n")
    assert "stderr_tail" not in flood.json
    assert not box.sh(f"head -c {1 << 20} /dev/zero")["truncated"]


def test_a_command_takes_input_and_need_not_read_it(box):
    text = "é\n" * 300_000
    assert box.out("cat", stdin=text) == text
    assert box.out("true", stdin=text * 4) == box.out("cat") == box.out("cat", stdin="") == ""


def test_a_call_can_be_made_as_another_user(box):
    assert box.out("id -u; echo $HOME", user="user") == "1000\n/home/user\n"
    assert box.out("id -u; id -g", user="7:8") == "7\n8\n"
    assert box.out("id -u", user="root") == "0\n"
    assert box.sh("true", user="nobody").json["field"] == "user"
    assert box.file("PUT", "/home/user/a", b"x", user="user").status == 204
    assert box.file("GET", "/home/user/a", route="stat", details=1)["details"]["owner"] == "user"
    assert "denied" in box.file("PUT", "/root-only", b"x", user="user")["detail"]


def test_a_command_that_cannot_start_says_so_on_standard_error(box):
    box.file("PUT", "/tmp/text", b"no program")
    for fields, code, cause in [({"command": ["absent"]}, 127, "No such file"),
                                ({"command": ["/tmp/text"]}, 126, "Permission denied"),
                                ({"command": ["true"], "cwd": "/absent"}, 126, "/absent")]:
        result = box.call("POST", "exec", fields)
        assert (result["exit_code"], result["stdout"]) == (code, "")
        assert cause in result["stderr"]


def test_only_a_command_that_is_killed_for_memory_is_said_to_be(box):
    for script, is_for_memory in [("exec dd if=/dev/zero of=/dev/null bs=96M count=1", True),
                                  ("dd if=/dev/zero of=/dev/null bs=96M count=1; exit $?", True),
                                  ("kill -9 $$", False), ("exit 137", False)]:
        result = box.sh(script)
        assert (result["exit_code"], result["out_of_memory"]) == (137, is_for_memory), script


def test_an_image_needs_no_shell(sandboxed):
    box = Box(sandboxed, "bare")
    assert box.call("POST", "exec", {"command": ["/echo", "hi"]})["stdout"] == "hi\n"
    assert box.file("PUT", "/a/b", b"x").status == 204
    assert box.file("GET", "/a", route="dir")["entries"] == [
        {"name": "b", "type": "file", "size": 1}]


def test_the_third_command_is_refused_until_a_client_leaves(box):
    first, _ = box.begin_sleeping(), box.begin_sleeping()
    assert box.sh("true")["code"] == "too_many_operations"
    first.http.close()
    eventually(lambda: len(box.session()["operations"]) == 1)
    assert box.sleepers() == 1


@pytest.mark.parametrize("script", [
    "sleep 777 & setsid sleep 777 & trap '' TERM; (env -i sleep 777); sleep 777",
    "exec env -i /bin/sleep 777",
    "while :; do (sleep 777 &); done 2>&- & exec sleep 777",
    "for i in $(seq 18); do (while :; do :; done) & done; sleep 777",
    "yes >&2",
], ids=["family", "unmarked", "out_of_processes", "busy", "flood"])
def test_a_timeout_stops_the_command_and_all_that_it_started_and_no_other(box, script):
    box.out("sleep 777 &")
    result = box.sh(f"echo begun; {script}", timeout_ms=1000)
    assert (result["timed_out"], result["exit_code"], result["stdout"]) == (True, 137, "begun\n")
    assert box.sleepers() == 1


def test_what_a_command_leaves_in_the_background_may_go_on_printing(box):
    box.out("(while :; do echo tick; echo >>/tmp/ticks; sleep 0.05; done) &")
    eventually(lambda: box.file("GET", "/tmp/ticks").body.count(b"\n") >= 20)


@pytest.mark.parametrize("stop", ["kill", "stop"])
def test_a_sandbox_outlives_a_restart_and_its_commands_do_not(box, stop):
    box.file("PUT", "/kept", b"x")
    clients = box.begin_sleeping(), box.begin_sleeping("exec env -i")
    getattr(box.daemon, stop)()
    if stop == "stop":
        for answer in (client.receive() for client in clients):
            assert (answer["code"], answer["outcome"]) == ("draining", "unknown")
    box.daemon.start()
    assert box.out("cat /kept") == "x"
    eventually(lambda: box.sleepers() == 0)


def test_a_command_whose_stream_breaks_is_killed(relayed, relay):
    box = Box(relayed)
    running = box.begin_sleeping()
    relay.budget = 0
    assert box.sh("true").status == running.receive().status == 502
    eventually(lambda: box.sleepers() == 0)


@pytest.mark.parametrize("reconnected", [False, True])
def test_a_command_does_not_outlive_podmans_service(podman, start, reconnected):
    box = Box(start(settings(podman.socket)))
    process = box.spawn("sleep 888")
    if reconnected:
        box.daemon.kill()
        box.daemon.start()
    running = box.begin_sleeping()
    podman.service.kill()
    podman.service.wait()
    try:
        assert running.receive()["code"] == "sandbox_failed"
    finally:
        podman.socket.unlink()
        podman.serve()
    eventually(lambda: box.sleepers() == 0)
    assert process.call("GET")["state"] == "running"
    podman.clear()


@pytest.mark.parametrize("damage", ["rm /.curfew-guest", "rm /.curfew-guest; "
                                    "printf '#!/bin/sh\\nexec yes' >/.curfew-guest; chmod +x /.c*"],
                         ids=["removed", "replaced"])
def test_the_guest_is_put_back_where_it_is_not_read_only(box, damage, request):
    is_read_only = request.node.callspec.params["engine"] == "builtin"
    assert box.sh(damage)["exit_code"] == is_read_only
    box.daemon.kill()
    box.daemon.start()
    assert box.out("echo back") == "back\n"


def test_a_guest_that_stalls_holds_up_only_its_own_calls(sandboxed, engine):
    stalled, other = Box(sandboxed), Box(sandboxed)
    waiting = stalled.begin("kill -STOP $PPID", user="user")
    eventually(lambda: stalled.session()["operations"])
    assert other.out("echo on") == stalled.out("echo on") == "on\n"
    assert sandboxed.call("DELETE", stalled.path).status == 200
    assert waiting.receive().status == 410
    eventually(lambda: engine.containers() == {other.container})
