import dataclasses
import secrets
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from ._encoding import Duration, decode, instant, milliseconds, seconds
from ._queries import Queries
from ._transport import Transport, path
from .errors import CurfewError, Forbidden, NotFound, SessionEnded, SessionNotFound, Unauthorized
from .messages import ExecResult, Listing, PathStatus, SessionInfo, Signal, Summary

# Between keepalives, in seconds. The longer is how late a close by somebody else is noticed.
SHORTEST_INTERVAL = 0.02
LONGEST_INTERVAL = 5


class Session(Queries):
    """A session, which a thread keeps alive until it ends or `close` or `leave` is called.

    Keepalives do not prevent idle expiry: hold `busy()` through long work. A `with` block closes
    the session at its end. Safe for any thread.
    """

    def __init__(self, transport: Transport, id: str) -> None:
        super().__init__(transport, id)
        self.id = id
        #: Set once the session is known to have ended.
        self.ended = threading.Event()
        self.summary: Summary | None = None
        #: Why the latest keepalive failed, if it did.
        self.keepalive_error: CurfewError | None = None
        self._stopped = threading.Event()
        self._writing = threading.Lock()
        threading.Thread(target=self._keep_alive, name="curfew keepalive", daemon=True).start()

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, raised: type[BaseException] | None, *_: object) -> None:
        if self._stopped.is_set():
            return
        if raised is None:
            self.close()
        else:
            # The block's own exception matters more, and the session will expire.
            with suppress(CurfewError):
                self.close(f"raised {raised.__name__}")

    def close(self, note: str | None = None) -> Summary:
        """Ends the session, or tells how it has ended."""
        try:
            summary = decode(Summary, self._call("DELETE", query={"note": note}))
        finally:
            self.leave()
        self._note_end(summary)
        return summary

    def leave(self) -> None:
        """Stops the keepalives and does not close it, so that another process can go on with it."""
        self._stopped.set()

    def info(self) -> SessionInfo:
        return decode(SessionInfo, self._call("GET"))

    def touch(self) -> None:
        """Counts as activity."""
        self._call("POST", "touch")

    def signal(self, type: str, item: str, *, weight: float | None = None,
               annotation: str | None = None) -> int:
        """Returns how many signals the session has written."""
        return self.signals([Signal(type, item, weight, annotation)])

    def signals(self, batch: Iterable[Signal]) -> int:
        """Writes all or none."""
        body = [dataclasses.replace(one, nonce=one.nonce or secrets.token_hex(12)) for one in batch]
        # One batch at a time, since a repeat is recognised only among the latest nonces.
        with self._writing:
            return int(self._call("POST", "signals", body=body)["signals_written"])

    @contextmanager
    def busy(self, kind: str | None = None, *, timeout: Duration | None = None) -> Iterator[None]:
        """Holds an operation, which takes a concurrency slot and holds the idle timer off."""
        started = self._call("POST", "operations", repeatable=False,
                             body={"kind": kind, "timeout_ms": milliseconds(timeout)})
        # It is not found if it has timed out, or if a first try has ended it.
        tolerated: type[CurfewError] = NotFound
        try:
            yield
        except BaseException:
            tolerated = CurfewError
            raise
        finally:
            with suppress(tolerated):
                self._call("DELETE", "operations", started["id"])

    def attach(self, kind: str, id: str) -> None:
        """Has the resource removed when the session ends."""
        self._call("POST", "resources", body={"kind": kind, "id": id})

    def detach(self, kind: str, id: str) -> None:
        """Takes the resource from the session, without removing it."""
        self._call("DELETE", "resources", query={"kind": kind, "id": id}, repeatable=False)

    def exec(self, command: Sequence[str], *, timeout: Duration | None = None,
             cwd: str | None = None, env: Mapping[str, str] | None = None) -> ExecResult:
        """Runs a command in the sandbox, at most once."""
        body = {"command": command, "timeout_ms": milliseconds(timeout), "cwd": cwd, "env": env}
        return decode(ExecResult, self._call("POST", "exec", body=body, repeatable=False,
                                             takes=None if timeout is None else seconds(timeout)))

    def read_file(self, file: str) -> bytes:
        with self._noting_end():
            return self._transport.send("GET", self._path("file"), query={"path": file})

    def write_file(self, file: str, content: bytes | str) -> None:
        """Also makes the directories above it. Text is written as UTF-8."""
        body = content.encode() if isinstance(content, str) else content
        with self._noting_end():
            self._transport.send("PUT", self._path("file"), body, query={"path": file})

    def list_directory(self, directory: str) -> Listing:
        return decode(Listing, self._call("GET", "dir", query={"path": directory}))

    def stat(self, file: str) -> PathStatus:
        return decode(PathStatus, self._call("GET", "stat", query={"path": file}))

    def _path(self, *segments: str) -> str:
        return path("sessions", self.id, *segments)

    def _call(self, method: str, *segments: str, **options: Any) -> Any:
        with self._noting_end():
            return self._transport.call(method, self._path(*segments), **options)

    @contextmanager
    def _noting_end(self) -> Iterator[None]:
        try:
            yield
        except SessionEnded as error:
            self._note_end(error.summary)
            raise
        except SessionNotFound:
            self._note_end(self.summary)
            raise

    def _note_end(self, summary: Summary | None) -> None:
        self.summary = summary
        self._stopped.set()
        self.ended.set()

    def _keep_alive(self) -> None:
        # How far the daemon's clock is ahead of the monotonic one, or a little more.
        offset: float | None = None
        wait = 0.0
        while not self._stopped.wait(wait):
            # So that a leader that hangs leaves time for the next.
            hurry = {"timeout": max(wait, 1), "patience": 0}
            try:
                sent = time.monotonic()
                expires_at = self._call("POST", "keepalive", **hurry)["expires_at"]
                if offset is None:
                    now = self._transport.call("GET", path("status"), **hurry)["time"]
                    offset = instant(now).timestamp() - sent if now else None
            except CurfewError as error:
                self.keepalive_error = error
                offset, wait = None, 1 if isinstance(error, (Unauthorized, Forbidden)) else 0.1
                continue
            self.keepalive_error = None
            if expires_at is None:
                wait = LONGEST_INTERVAL
            else:
                left = instant(expires_at).timestamp() - time.monotonic() - offset if offset else 0
                wait = min(max(left / 3, SHORTEST_INTERVAL), LONGEST_INTERVAL)
