"""Starts the real daemon on loopback and talks to it. Shared by the tests and the benchmarks."""

import http.client
import json
import os
import re
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from email.message import Message
from pathlib import Path
from typing import Any, TypeVar

from ports import reserve_port

TESTS = Path(__file__).resolve().parent
BUILD = Path(os.environ.get("CURFEW_BUILD", TESTS.parent / "build"))
CURFEW = BUILD / "curfew"

# For what is bound to happen. No test depends on how long it really takes. Under AddressSanitizer
# the code is several times slower.
PATIENCE = 600 if "ASAN_OPTIONS" in os.environ else 60

# A soak also runs the slowest tests, and repeats more often.
IS_SOAK = "CURFEW_SOAK" in os.environ

T = TypeVar("T")


def eventually(probe: Callable[[], T]) -> T:
    """Polls until the probe returns something true, and returns that."""
    deadline = time.monotonic() + PATIENCE
    while not (result := probe()):
        if time.monotonic() > deadline:
            raise TimeoutError("the awaited condition never came")
        time.sleep(0.005)
    return result


def state_of(pid: int) -> str:
    """As ps shows it: "T" if it is stopped, and "Z" if it has exited."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rsplit(") ", 1)[1][0]
    except OSError:
        return "Z"


def is_running(pid: int) -> bool:
    return state_of(pid) != "Z"


def curfew(*arguments: str | Path, **options: Any) -> "subprocess.CompletedProcess[str]":
    return subprocess.run([CURFEW, *arguments], capture_output=True, text=True, timeout=PATIENCE,
                          **options)


def run(*command: str | Path, **options: Any) -> str:
    """Returns the output of a program that must succeed."""
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return str(result.stdout)


def make_certificate(home: Path, *other_names: str) -> tuple[Path, Path]:
    """A certificate for 127.0.0.1 that is its own authority, and its key."""
    files = home / "test.crt", home / "test.key"
    run("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/O=test", "-addext",
        ",".join(["subjectAltName=IP:127.0.0.1", *other_names]), "-out", files[0], "-keyout",
        files[1])
    return files


def helps(*words: str) -> Iterator[tuple[tuple[str, ...], str]]:
    """Each command's words and its help."""
    text = curfew(*words, "--help").stdout
    yield words, text
    for name in re.findall(r"^  (\S+)", text.partition("Subcommands:")[2].split("\n\n")[0],
                           re.MULTILINE):
        yield from helps(*words, name)


def flags() -> dict[str, list[str]]:
    return {" ".join(words): re.findall(r"^  (?:-.,)?(--[a-z-]+)", text, re.MULTILINE)
            for words, text in helps()}


def anonymous_bytes(pid: int) -> int:
    status = Path(f"/proc/{pid}/status").read_text()
    return 1024 * int(status.split("RssAnon:")[1].split()[0])


@dataclass
class Response:
    status: int
    headers: Message
    body: bytes

    @property
    def json(self) -> Any:
        return json.loads(self.body)

    def __getitem__(self, field: str) -> Any:
        return self.json[field]


class Connection:
    """One HTTP connection. A request can be sent now and its response read later."""

    def __init__(self, port: int, host: str = "127.0.0.1") -> None:
        self.http = http.client.HTTPConnection(host, port, timeout=PATIENCE)

    def send(self, method: str, path: str, body: Any = None) -> "Connection":
        raw = body is None or isinstance(body, bytes)
        self.http.request(method, path, body if raw else json.dumps(body))
        return self

    def receive(self) -> Response:
        response = self.http.getresponse()
        return Response(response.status, response.headers, response.read())

    def call(self, method: str, path: str, body: Any = None) -> Response:
        return self.send(method, path, body).receive()


class Stream:
    """A response of server-sent events."""

    def __init__(self, port: int, path: str, headers: dict[str, str],
                 host: str = "127.0.0.1") -> None:
        connection = Connection(port, host).http
        connection.request("GET", path, headers={"Accept": "text/event-stream", **headers})
        self.response = connection.getresponse()

    def frame(self) -> dict[str, str]:
        """The next event's fields, with a comment under "". Empty once the stream has ended."""
        fields = {}
        while line := self.response.readline().decode().rstrip("\n"):
            name, _, value = line.partition(": ")
            fields[name] = value
        return fields

    def event(self) -> Any:
        """The next event's data, or None once the stream has ended."""
        while "" in (fields := self.frame()):
            pass
        if not fields:
            return None
        data = json.loads(fields["data"])
        assert data["type"] == fields["event"]
        is_last = data["type"] in ("ended", "superseded")
        assert fields.get("id", "None") == str(data["type"] if is_last else data.get("seq"))
        return data

    def close(self) -> None:
        self.response.close()


class Daemon:
    """`curfew serve` on free ports, with its files in `home`. It can be started again."""

    def __init__(self, home: Path, config: str = "", env: dict[str, str] | None = None,
                 listen: str = "127.0.0.1:0", program: Path = CURFEW) -> None:
        self.host, self.program = listen.partition(":")[0], program
        self.data = home / "curfew-data"
        self.config = home / "curfew.toml"
        self.config.write_text(config)
        self.stderr = home / "stderr"
        self.env = {**os.environ, **(env or {})}
        self.launcher: list[str] = []
        self.arguments: list[str | Path] = ["serve", "--config", self.config, "--listen", listen,
                                            "--caf-listen", "127.0.0.1:0"]
        self.start()

    @property
    def url(self) -> str:
        return f"http://{self.host}:{self.port}"

    def start(self) -> None:
        # Once this daemon is dead, its clients must not reach that of another test.
        arguments = [f"127.0.0.1:{reserve_port()}" if argument == "127.0.0.1:0" else argument
                     for argument in self.arguments]
        with self.stderr.open("a") as stderr:
            self.process = subprocess.Popen([*self.launcher, self.program, *arguments], text=True,
                                            stdout=subprocess.PIPE, stderr=stderr, env=self.env)
        assert self.process.stdout
        ready = re.fullmatch(r"curfew ready http=127.0.0.\d:(\d+) caf=(?:127.0.0.1:(\d+)|off)"
                             r"(?: preview=127.0.0.\d:(\d+))?(?: e2b=127.0.0.\d:(\d+))?\n",
                             self.process.stdout.readline())
        if not ready:
            self.kill()
            raise RuntimeError(self.stderr.read_text())
        self.port, self.caf_port = int(ready[1]), int(ready[2] or 0)
        self.preview_port, self.e2b_port = int(ready[3] or 0), int(ready[4] or 0)

    def start_on_same_port(self) -> None:
        self.arguments[self.arguments.index("--listen") + 1] = f"{self.host}:{self.port}"
        self.start()

    def restart_on_small_disk(self, megabytes: int) -> Path:
        """With an empty data directory. Returns where that is seen from outside."""
        self.kill()
        self.launcher = ["unshare", "--map-root-user", "--mount", "sh", "-c",
                         f'mount -t tmpfs -o size={megabytes}m none "$0" && exec "$@"',
                         str(self.data)]
        self.start()
        return Path(f"/proc/{self.process.pid}/root{self.data}")

    def freeze(self) -> None:
        """Until the thread that gets the signal has run, the others go on serving."""
        self.process.send_signal(signal.SIGSTOP)
        threads = Path(f"/proc/{self.process.pid}/task")
        eventually(lambda: all(state_of(int(one.name)) in "TZ" for one in threads.iterdir()))

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def stop(self, number: int = signal.SIGTERM) -> int:
        self.process.send_signal(number)
        return self.process.wait(PATIENCE)

    def connect(self) -> Connection:
        return Connection(self.port, self.host)

    def call(self, method: str, path: str, body: Any = None) -> Response:
        connection = self.connect()
        try:
            return connection.call(method, path, body)
        finally:
            connection.http.close()

    def stream(self, path: str, headers: dict[str, str] | None = None) -> Stream:
        return Stream(self.port, path, headers or {}, self.host)

    def events(self) -> list[Any]:
        events: list[Any] = []
        while page := self.call("GET", f"/v1/events?after={len(events)}&limit=1000")["events"]:
            events += page
        return events

    def cleanups(self) -> Any:
        return self.call("GET", "/v1/cleanups")["cleanups"]

    def put(self, *items: Any) -> None:
        response = self.call("POST", "/v1/items", items)
        assert response.status == 200, response.body

    def search(self, **fields: Any) -> list[str]:
        """Returns the ids of the results."""
        response = self.call("POST", "/v1/search", fields)
        assert response.status == 200, response.body
        return [item["id"] for item in response["items"]]

    def indexed(self) -> bool:
        backlogs = [value for name, value in self.metrics().items() if "index_backlog" in name]
        return backlogs == [0, 0]

    def reload(self, config: str) -> None:
        reloads = len(self.logged("configuration reloaded"))
        self.config.write_text(config)
        self.process.send_signal(signal.SIGHUP)
        eventually(lambda: len(self.logged("configuration reloaded")) > reloads)

    def create(self, **fields: Any) -> str:
        """Returns the new session's path."""
        response = self.call("POST", "/v1/sessions", {"agent_id": "test", **fields})
        assert response.status == 201, response.body
        return str(response.headers["Location"])

    def status(self) -> Any:
        return self.call("GET", "/v1/status").json

    def metrics(self) -> dict[str, float]:
        lines = self.call("GET", "/metrics").body.decode().splitlines()
        samples = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
        return {name: float(value) for name, value in samples}

    def logged(self, message: str) -> list[dict[str, str]]:
        whole_lines = self.stderr.read_text().split("\n")[:-1]
        return [entry for entry in map(json.loads, whole_lines) if entry["message"] == message]

    def descriptors(self) -> int:
        return len(os.listdir(f"/proc/{self.process.pid}/fd"))

    def resident_bytes(self) -> int:
        return anonymous_bytes(self.process.pid)
