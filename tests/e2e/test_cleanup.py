"""Real hooks: commands that remove files, and webhooks to a server on loopback."""

import base64
import hashlib
import hmac
import json
import queue
import threading
import time
from datetime import datetime
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from harness import PATIENCE, curfew, eventually, is_running

# Notes each attempt, waits while "hold" exists, and removes the file.
FILES = '''
[resources.file]
remove = ["sh", "-c", """
    echo "$1 $CURFEW_IDEMPOTENCY_KEY" >> attempts
    while [ -e hold ]; do sleep 0.01; done
    rm -f -- "things/$1" """, "hook", "{id}"]
id_pattern = "[^/]+"
'''


def kind(name, *command, **settings):
    lines = [f"[resources.{name}]", 'id_pattern = ".+"', f"remove = {json.dumps(command)}"]
    return "\n".join(lines + [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
                     + [""])


def owning(daemon, *pairs, **fields):
    return daemon.create(resources=[{"kind": kind, "id": id_} for kind, id_ in pairs], **fields)


def lines_of(path):
    return path.read_text().splitlines() if path.exists() else []


@pytest.fixture
def things(tmp_path):
    (tmp_path / "things").mkdir()
    yield tmp_path / "things"
    (tmp_path / "hold").unlink(missing_ok=True)


def with_files(daemon, things, names, **fields):
    for name in names:
        (things / name).touch()
    return owning(daemon, *(("file", name) for name in names), **fields)


def test_kill_9_before_a_cleanup(start, things):
    daemon = start('sweeper.mode = "on_access"' + FILES)
    with_files(daemon, things, "ab", max_lifetime_ms=1)
    daemon.kill()
    assert len(list(things.iterdir())) == 2
    daemon.config.write_text(FILES)
    daemon.start()
    eventually(lambda: not list(things.iterdir()))


def test_kill_9_during_a_cleanup_repeats_it_with_the_same_key(start, things, tmp_path):
    daemon = start(FILES + "parallelism = 2")
    (tmp_path / "hold").touch()
    assert daemon.call("DELETE", with_files(daemon, things, "abcde")).status == 200
    eventually(lambda: len(lines_of(tmp_path / "attempts")) == 2)
    daemon.kill()
    daemon.start_on_same_port()  # The hooks that are still running do not hold it.
    eventually(lambda: len(lines_of(tmp_path / "attempts")) == 4)
    assert len(daemon.cleanups()) == 5
    (tmp_path / "hold").unlink()
    eventually(lambda: not daemon.cleanups())
    assert not list(things.iterdir())
    attempts = lines_of(tmp_path / "attempts")
    assert (len(attempts), len(set(attempts)), len({a.split()[1] for a in attempts})) == (7, 5, 5)


def test_kill_9_after_a_cleanup_does_not_repeat_it(start, things, tmp_path):
    daemon = start(FILES)
    daemon.call("DELETE", with_files(daemon, things, "a"))
    eventually(lambda: not daemon.cleanups())
    daemon.kill()
    daemon.start()
    daemon.call("DELETE", with_files(daemon, things, "b"))
    eventually(lambda: not daemon.cleanups())
    assert [line[0] for line in lines_of(tmp_path / "attempts")] == ["a", "b"]


def test_every_resource_is_removed_through_repeated_crashes(start, things):
    daemon = start(FILES)
    for round_ in range(10):
        for index in range(10):
            with_files(daemon, things, [f"{round_}-{index}-{n}" for n in range(3)],
                       max_lifetime_ms=1 + 5 * index)
        daemon.kill()
        daemon.start()
    eventually(lambda: not daemon.call("GET", "/v1/sessions?state=active")["sessions"]
               and not daemon.cleanups())
    assert not list(things.iterdir())
    removed = [event["id"] for event in daemon.events() if event["type"] == "cleanup.succeeded"]
    assert len(removed) == len(set(removed)) == 300


def test_an_id_stays_one_argument_and_the_hook_gets_its_facts(start, tmp_path):
    daemon = start(kind("k", "sh", "-c", 'printf "%s\\n" "$@" > args; env > env', "-", "x={id}."))
    text = "$(touch pwned); `a` 'b' \"c\" {id} é"
    path = daemon.create()
    assert daemon.call("POST", path + "/resources", {"kind": "k", "id": text}).status == 201
    daemon.call("POST", path + "/resources", {"kind": "k", "id": "kept"})
    assert daemon.call("DELETE", path + "/resources?kind=k&id=kept").status == 204
    daemon.call("DELETE", path)
    eventually(lambda: not daemon.cleanups())
    assert lines_of(tmp_path / "args") == [f"x={text}."]
    assert set(lines_of(tmp_path / "env")) >= {
        "CURFEW_SESSION_ID=" + path[-32:], "CURFEW_KIND=k", "CURFEW_ID=" + text,
        "CURFEW_REASON=closed", "CURFEW_ATTEMPT=1"}


def test_a_timeout_kills_the_hooks_whole_group_and_other_kinds_go_on(start, tmp_path):
    hang = "sleep 600 & echo $! >> pids; echo stuck; wait"
    daemon = start(kind("brief", "sh", "-c", hang, timeout="500ms", retry_delay="1h")
                   + kind("endless", "sh", "-c", hang, timeout="1h") + kind("fine", "true"))
    daemon.call("DELETE", owning(daemon, ("endless", "a"), ("brief", "b"), ("fine", "c")))
    eventually(lambda: [one["attempts"] for one in daemon.cleanups()] == [0, 1])
    assert daemon.cleanups()[1]["last_error"] == "timed out after 500ms: stuck"
    pids = lines_of(tmp_path / "pids")
    eventually(lambda: sorted(map(is_running, pids)) == [False, True])
    assert daemon.stop() == 0
    eventually(lambda: not any(map(is_running, pids)))


def test_an_operator_sees_why_and_retries_or_abandons(start, tmp_path):
    daemon = start(kind("k", "ls", "{id}", retry_delay="1h", max_retry_delay="1h")
                   + kind("typo", "no-such-program", retry_delay="1h", max_retry_delay="1h"))
    daemon.call("DELETE", owning(daemon, ("k", "later"), ("typo", "x")))
    eventually(lambda: [one["attempts"] for one in daemon.cleanups()] == [1, 1])
    first, second = daemon.cleanups()
    assert first["last_error"].startswith("exit code 2: ls: cannot access")
    assert second["last_error"] == "cannot run no-such-program: No such file or directory"
    assert daemon.metrics().items() >= {
        'curfew_cleanups_owed{kind="k"}': 1, "curfew_cleanup_duration_seconds_count": 2,
        'curfew_cleanup_attempts_total{kind="k",outcome="failed"}': 1}.items()

    (tmp_path / "later").touch()
    assert daemon.call("POST", "/v1/cleanups/retry", {"kind": "k", "id": "later"}).status == 200
    assert daemon.call("POST", "/v1/cleanups/abandon", {"kind": "typo", "id": "x"}).status == 200
    eventually(lambda: not daemon.cleanups())


def test_a_kind_that_left_the_config_keeps_its_cleanup_until_it_returns(start, things):
    daemon = start(FILES)
    path = with_files(daemon, things, "a")
    daemon.reload("")
    daemon.call("DELETE", path)
    daemon.stop()
    daemon.start()
    [owed] = daemon.cleanups()
    assert "is not configured" in owed["last_error"] and owed["next_attempt_at"] is None
    assert daemon.metrics()['curfew_cleanups_owed{kind="file"}'] == 1
    daemon.reload(FILES)
    eventually(lambda: not list(things.iterdir()))


def test_a_stop_that_closes_sessions_removes_their_resources(start, things):
    daemon = start('shutdown = { sessions = "close", cleanup_grace = "1h" }' + FILES)
    with_files(daemon, things, "abcdefgh")
    assert daemon.stop() == 0
    assert not list(things.iterdir())


@pytest.fixture
def receiver():
    """Yields its URL and a queue of requests. It redirects the first, and lets the second hang.
    At /busy it refuses, with the resource's id as Retry-After."""
    received = queue.Queue()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            received.put((self.headers, body))
            if self.path == "/busy":
                self.send_response(503)
                self.send_header("Retry-After", json.loads(body)["id"])
                return self.end_headers()
            attempt = json.loads(body)["attempt"]
            if attempt == 2:
                self.rfile.read()
                return
            self.send_response(307 if attempt == 1 else 204)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{server.server_port}", received
        server.shutdown()


def test_a_webhook_is_signed_and_retried_until_it_is_accepted(start, receiver, tmp_path):
    address, received = receiver
    key = bytes(range(32))
    (tmp_path / "secret").write_text(f"whsec_{base64.b64encode(key).decode()}\n")
    daemon = start(f'''[resources.vm]
        webhook = "http://user:hush@{address}/remove?token=hush"
        secret_file = "secret"
        id_pattern = ".+"
        timeout = "1s"
        retry_delay = "1ms"''', {"no_proxy": "*"})
    path = owning(daemon, ("vm", 'a"b'), idle_timeout_ms=1)

    for attempt in (1, 2, 3):
        headers, body = received.get(timeout=PATIENCE)
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        expected = base64.b64encode(hmac.digest(key, signed, hashlib.sha256)).decode()
        assert headers["webhook-signature"] == "v1," + expected
        assert abs(int(headers["webhook-timestamp"]) - time.time()) < 300
        assert headers["webhook-id"] == path[-32:] + "-1"
        assert json.loads(body) == {
            "session_id": path[-32:], "kind": "vm", "id": 'a"b', "reason": "idle_timeout",
            "attempt": attempt, "idempotency_key": headers["webhook-id"]}
    eventually(lambda: not daemon.cleanups())
    redirected, hung, accepted = daemon.events()[2:]
    assert redirected["error"] == "HTTP 307" and "timed out" in hung["error"]
    assert accepted["type"] == "cleanup.succeeded"
    assert "hush" not in curfew("check-config", daemon.config).stdout + daemon.stderr.read_text()


def test_a_webhook_is_left_alone_for_as_long_as_it_asks(start, receiver, tmp_path):
    (tmp_path / "secret").write_text("whsec_" + "a" * 32)
    daemon = start(f"""[resources.vm]
        webhook = "http://{receiver[0]}/busy"
        secret_file = "secret"
        id_pattern = ".+"
        retry_delay = "10m"
        max_retry_delay = "10m" """)
    began, usual = time.time(), (300, 600)
    waits = {"7200": (7200, 7200), formatdate(began + 3601, usegmt=True): (3600, 3602),
             "9" * 30: (86_400, 86_400), "1": usual, "soon": usual, formatdate(0): usual}
    daemon.call("DELETE", owning(daemon, *(("vm", header) for header in waits)))
    eventually(lambda: [one["attempts"] for one in daemon.cleanups()] == [1] * len(waits))
    for owed in daemon.cleanups():
        least, most = waits[owed["id"]]
        due = datetime.fromisoformat(owed["next_attempt_at"]).timestamp()
        assert began + least <= due <= time.time() + most + 1, owed
    assert curfew("check-config", daemon.config).stderr == ""


def test_a_short_secret_works_but_is_warned_of(start, tmp_path):
    (tmp_path / "secret").write_text("whsec_YQ==")
    config = 'resources.vm = { webhook = "http://127.0.0.1:1", secret_file = "secret", ' \
             'id_pattern = ".+" }\n' \
             'webhooks.audit = { url = "http://127.0.0.1:1", secret_file = "secret" }'
    daemon = start(config)
    daemon.reload(config)
    warning = "resources.vm.secret_file: the secret is shorter than 24 bytes"
    assert daemon.stderr.read_text().count(warning) == 2
    checked = curfew("check-config", daemon.config)
    assert checked.returncode == 0 and warning in checked.stderr
    assert "webhooks.audit.secret_file: the secret is shorter" in checked.stderr
