import math
import secrets
import threading
import time
from contextlib import suppress
from functools import partial

from ._encoding import milliseconds
from ._transport import Transport, path
from .errors import CurfewError, LeaseHeld, LeaseLost, SessionEnded
from .session import Session

# What the daemon allows one request, in seconds.
LONGEST_WAIT = 3600


class Lease:
    """A key that a thread renews until it is released or lost. A `with` block releases it at its
    end, and raises `LeaseLost` if it was lost meanwhile.

    A holder can stall at any moment, so pass `fencing_token` to whatever the lease guards.
    """

    def __init__(self, transport: Transport, key: str, namespace: str | None, owner: str,
                 session: Session | None, ttl: float, wait: float) -> None:
        self.key = key
        #: Set once the lease has been refused a renewal, or could not be renewed in time.
        self.lost = threading.Event()
        self._transport, self._session, self._ttl = transport, session, ttl
        self._released = threading.Event()
        self._cause = "it has been released"
        self._fields: dict[str, object] = {"key": key, "namespace": namespace}
        sent, granted = self._acquire({"owner": owner, "session_id": session and session.id}, wait)
        self.fencing_token: int = granted["fencing_token"]
        self._fields["lease_id"] = granted["lease_id"]
        self._lapses = sent + granted["remaining_ms"] / 1000
        # The grant came at an unknown point of the wait, so only a renewal tells how long it lasts.
        if self._lapses - time.monotonic() < ttl / 2:
            self._renew()
        threading.Thread(target=self._keep, name="curfew lease", daemon=True).start()

    def __enter__(self) -> "Lease":
        return self

    def __exit__(self, raised: type[BaseException] | None, *_: object) -> None:
        if self._released.is_set():
            return
        try:
            if raised is None:
                self.check()
        finally:
            # It expires by itself if the daemon cannot be told.
            with suppress(CurfewError):
                self.release()
        if raised is None and self.lost.is_set():
            self.check()

    @property
    def held(self) -> bool:
        """By this process's clock, so it is false even if the process has just been paused."""
        if self._released.is_set():
            return False
        if self._session and self._session.ended.is_set():
            self._lose("its session has ended")
        elif time.monotonic() >= self._lapses:
            self._lose("it could not be renewed in time")
        return not self.lost.is_set()

    def check(self) -> None:
        """Raises `LeaseLost` unless it is held."""
        if not self.held:
            raise LeaseLost({"code": "lease_lost",
                             "detail": f"the lease on {self.key!r} is lost: {self._cause}"})

    def release(self) -> None:
        """Raises no `LeaseLost`, but sets `lost` if it turns out to have been lost."""
        if self._released.is_set():
            return
        self._released.set()
        release = partial(self._transport.call, "POST", path("leases", "release"), self._fields,
                          patience=min(self._ttl, self._transport.patience))
        try:
            release(repeatable=False)
        except (LeaseLost, SessionEnded) as error:
            self._lose(error.detail)
        except CurfewError as error:
            if not error.in_doubt:
                raise
            # A refusal tells nothing now, since the first try may be what freed the key.
            with suppress(LeaseLost, SessionEnded):
                release()

    def _lose(self, cause: str) -> None:
        if not self.lost.is_set():
            self._cause = cause
            self.lost.set()

    def _acquire(self, wish: dict[str, object], wait: float) -> tuple[float, dict[str, int]]:
        wish.update(self._fields, ttl_ms=milliseconds(self._ttl), nonce=secrets.token_hex(16))
        gives_up = time.monotonic() + wait

        def left() -> float:
            return min(max(gives_up - time.monotonic(), 0), LONGEST_WAIT)

        def body() -> dict[str, object]:
            return {**wish, "wait_ms": math.floor(1000 * left()) or None}

        while True:
            sent, stretch = time.monotonic(), left()
            try:
                return sent, self._transport.call("POST", path("leases", "acquire"), body,
                                                  takes=stretch)
            except LeaseHeld:
                if stretch < LONGEST_WAIT:
                    raise

    def _renew(self, timeout: float | None = None, patience: float | None = None) -> None:
        sent = time.monotonic()
        renewed = self._transport.call("POST", path("leases", "renew"), self._fields,
                                       timeout=timeout, patience=patience)
        self._lapses = sent + renewed["remaining_ms"] / 1000

    def _keep(self) -> None:
        wait = (self._lapses - time.monotonic()) / 4
        while not self._released.wait(min(wait, self._lapses - time.monotonic())) and self.held:
            try:
                # So that a leader that hangs leaves time for the next.
                self._renew(max((self._lapses - time.monotonic()) / 3, 0.05), patience=0)
                wait = self._ttl / 4
            except (LeaseLost, SessionEnded) as error:
                # Unless this renewal has crossed the release.
                if not self._released.is_set():
                    self._lose(error.detail)
                return
            except CurfewError:
                wait = 0.05
