"""Fixtures for a daemon with an engine, and a session's sandbox as a test sees it."""

import base64
import os
import random
import re
import signal
import subprocess
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlencode

import pytest

from engine import BARE_IMAGE, IMAGE, USER_IMAGE
from engine_relay import Relay
from harness import eventually


def settings(socket, more=""):
    return f"""
        sandbox.engine = "unix://{socket}"
        preview.listen = "127.0.0.1:0"
        {more}
        policies.box.sandbox = {{ image = "{IMAGE}", cpus = 0.75, memory = "48MiB", pids = 24 }}
        policies.roomy.sandbox = {{ image = "{IMAGE}", cpus = 1.5, max_processes = 3 }}
        policies.user.sandbox.image = "{USER_IMAGE}"
        policies.bare.sandbox.image = "{BARE_IMAGE}"
        policies.absent.sandbox.image = "localhost/absent"
        """


class Box:
    def __init__(self, daemon, policy="box", path=None, **fields):
        self.daemon = daemon
        self.path = path or daemon.create(policy=policy, **fields)
        self.id = self.path.rpartition("/")[2]
        self.container = self.session()["sandbox"]["container"]
        self.host_name = None

    def call(self, method, route, body=None, **query):
        return self.daemon.call(method, f"{self.path}/{route}?{urlencode(query)}", body)

    def session(self):
        return self.daemon.call("GET", self.path)

    def state(self):
        return self.session()["sandbox"]["state"]

    def changes(self):
        events = self.daemon.call("GET", f"/v1/events?session_id={self.id}")["events"]
        return [one["type"][8:] for one in events if one["type"].startswith("sandbox.")]

    def history(self, kind=None, **query):
        page = self.call("GET", "history", **{"type": kind} if kind else {}, **query)
        cursor = page["next_cursor"]
        rest = cursor and self.history(kind, **{**query, "cursor": cursor})
        return page["entries"] + (rest or [])

    def learn_host_name(self):
        self.host_name = self.file("GET", "/proc/sys/kernel/hostname").body.decode().strip()

    def first_process_file(self, name):
        """In /proc, as seen from outside. The first call needs the daemon."""
        if not self.host_name:
            self.learn_host_name()
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                # A pod has another first process, which only sleeps.
                status = (process / "status").read_text()
                if (re.search(r"NSpid:.*\t\d+\t1\n", status) and "Name:\tsleep" not in status
                        and subprocess.getoutput(f"nsenter --uts={process}/ns/uts uname -n")
                        == self.host_name):
                    return process / name
        raise LookupError("the sandbox has no first process")

    def kill_from_outside(self):
        os.kill(int(self.first_process_file("").name), signal.SIGKILL)

    def begin(self, script, **fields):
        return self.daemon.connect().send("POST", f"{self.path}/exec",
                                          {"command": ["sh", "-c", script], **fields})

    def sh(self, script, **fields):
        return self.begin(script, **fields).receive()

    def out(self, script, **fields):
        result = self.sh(script, **fields)
        assert result.json.get("exit_code") == 0, result.body
        return result["stdout"]

    def file(self, method, path, body=None, route="file", **query):
        return self.call(method, route, body, path=path, **query)

    def begin_sleeping(self, how=""):
        """Returns once the command runs."""
        mark = f"/tmp/{random.random()}"
        client = self.begin(f"touch {mark}; {how} sleep 777")
        eventually(lambda: self.file("GET", mark).status == 200)
        return client

    def sleepers(self):
        return self.out("ps -o args").count("sleep 777")

    def spawn(self, script, **fields):
        started = self.call("POST", "processes", {"command": ["sh", "-c", script], **fields})
        assert started.status == 201, started.body
        return Process(self, started["id"])


def bytes_in(page, stream=None):
    return b"".join(base64.b64decode(chunk["data"]) for chunk in page["chunks"]
                    if stream in (None, chunk["stream"]))


class Process:
    def __init__(self, box, process_id):
        self.box, self.id, self.next = box, process_id, 0

    def call(self, method, route="", body=None, **query):
        return self.box.call(method, f"processes/{self.id}/{route}".rstrip("/"), body, **query)

    def wait(self):
        return self.call("GET", wait_ms=50_000)

    def read_until(self, ending):
        text = b""
        while ending not in text:
            page = self.call("GET", "output", after=self.next, wait_ms=50_000)
            assert page["chunks"], text
            text, self.next = text + bytes_in(page), page["next"]
        return text


@pytest.fixture
def sandboxed(engine, start):
    return start(settings(engine.socket, engine.setting))


@pytest.fixture
def box(sandboxed):
    return Box(sandboxed)


@pytest.fixture
def any_box(one_engine, start):
    """For a test in which the engine plays no part."""
    return Box(start(settings(one_engine.socket)), "roomy")


@pytest.fixture
def relay(engine):
    with Relay(engine) as started:
        yield started
        started.release()
        started.shutdown()


@pytest.fixture
def relayed(relay, start):
    return start(settings(relay.socket_path))
