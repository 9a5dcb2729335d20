import math
import os
import secrets
import socket
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal

from ._encoding import Duration, decode, milliseconds, seconds
from ._queries import Queries
from ._transport import Transport, path
from .lease import Lease
from .messages import (Decision, Event, Item, LeaseStatus, Resource, SessionInfo, SharedSignal,
                       Status)
from .session import Session

# How long one request waits for events, in seconds.
LONG_POLL = 30


class Client(Queries):
    """A daemon, or a cluster's nodes. Safe for any thread, but not across a fork.

    `url`, `token` and `ca`, the file of a private authority, default to CURFEW_URL, CURFEW_TOKEN
    and CURFEW_CA. `timeout` bounds each try of a request. For `patience` after its first failure, a
    request is tried again through a restart, a failover, backpressure or a rate limit.
    """

    def __init__(self, url: str | Sequence[str] | None = None, *, token: str | None = None,
                 ca: "str | os.PathLike[str] | None" = None, timeout: Duration = 30,
                 patience: Duration = 30) -> None:
        urls = os.environ.get("CURFEW_URL") or "http://127.0.0.1:7411" if url is None else url
        token = os.environ.get("CURFEW_TOKEN", "") if token is None else token
        super().__init__(Transport(urls.split(",") if isinstance(urls, str) else urls,
                                   token.strip(), os.fspath(ca or "") or os.getenv("CURFEW_CA"),
                                   seconds(timeout), seconds(patience)))

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the idle connections. It ends no session and no lease."""
        self._transport.close()

    def status(self) -> Status:
        return decode(Status, self._transport.call("GET", path("status")))

    def session(self, agent_id: str, *, policy: str | None = None, user_id: str | None = None,
                capabilities: Mapping[str, str] | None = None,
                metadata: Mapping[str, str] | None = None, resources: Iterable[Resource] = (),
                max_lifetime: Duration | None = None, idle_timeout: Duration | None = None,
                nonce: str | None = None) -> Session:
        """Creates a session. The same `agent_id` and `nonce` give the same one again."""
        created = self._transport.call("POST", path("sessions"), {
            "agent_id": agent_id, "policy": policy, "user_id": user_id, "metadata": metadata,
            "capabilities": capabilities, "resources": resources,
            "max_lifetime_ms": milliseconds(max_lifetime),
            "idle_timeout_ms": milliseconds(idle_timeout), "nonce": nonce or secrets.token_hex(16)})
        return Session(self._transport, created["id"])

    def resume(self, session_id: str) -> Session:
        """Goes on with a live session, such as after a crash of this process."""
        self._transport.call("POST", path("sessions", session_id, "keepalive"))
        return Session(self._transport, session_id)

    def session_info(self, session_id: str) -> SessionInfo:
        return decode(SessionInfo, self._transport.call("GET", path("sessions", session_id)))

    def sessions(self, *, agent_id: str | None = None, user_id: str | None = None,
                 state: Literal["pending", "active", "ended"] | None = None
                 ) -> Iterator[SessionInfo]:
        """Newest first."""
        query: dict[str, object] = {"agent_id": agent_id, "user_id": user_id, "state": state}
        while True:
            page = self._transport.call("GET", path("sessions"), query=query)
            yield from (decode(SessionInfo, one) for one in page["sessions"])
            if not page["next_cursor"]:
                return
            query["cursor"] = page["next_cursor"]

    def lease(self, key: str, *, ttl: Duration = 15, wait: Duration | None = None,
              owner: str | None = None, namespace: str | None = None,
              session: Session | None = None) -> Lease:
        """Takes a key, and waits for it for as long as it takes, or raises `LeaseHeld` after
        `wait`. With a `session`, the lease also ends with that."""
        return Lease(self._transport, key, namespace,
                     owner or f"{socket.gethostname()}:{os.getpid()}",
                     session, seconds(ttl), math.inf if wait is None else seconds(wait))

    def lease_status(self, key: str, *, namespace: str | None = None) -> LeaseStatus:
        return decode(LeaseStatus, self._transport.call(
            "GET", path("leases"), query={"key": key, "namespace": namespace}))

    def decide(self, txn_id: str, outcome: Literal["commit", "rollback"], *,
               ttl: Duration | None = None) -> Decision:
        """Raises `DecisionConflict` if the transaction has the other outcome."""
        return decode(Decision, self._transport.call(
            "PUT", path("decisions", txn_id), {"outcome": outcome, "ttl_ms": milliseconds(ttl)}))

    def decision(self, txn_id: str) -> Decision:
        return decode(Decision, self._transport.call("GET", path("decisions", txn_id)))

    def latest_event(self) -> int:
        """The `after` with which `events` starts from now."""
        return int(self._transport.call("GET", path("events"), query={"limit": 1})["latest"])

    def events(self, after: int | None = None, *, follow: bool = True) -> Iterator[Event]:
        """Each event once, in order, from the oldest or from after that `seq`. With `follow` it
        never ends, and resumes after an outage of any length."""
        wait = LONG_POLL if follow else 0
        while True:
            page = self._transport.call(
                "GET", path("events"), takes=wait, patience=math.inf if follow else None,
                query={"after": after, "limit": 1000, "wait_ms": 1000 * wait})
            yield from (decode(Event, one) for one in page["events"])
            after = page["next"]
            if not follow and after == page["latest"]:
                return

    def put_items(self, items: Iterable[Item]) -> None:
        """Writes all or none, each in place of any with its id."""
        self._transport.call("POST", path("items"), items)

    def item(self, id: str) -> Item:
        return decode(Item, self._transport.call("GET", path("items", id)))

    def delete_item(self, id: str) -> None:
        self._transport.call("DELETE", path("items", id), repeatable=False)

    def record_signals(self, signals: Iterable[SharedSignal]) -> None:
        """Writes signals that count for everybody, all or none."""
        self._transport.call("POST", path("signals"), signals, repeatable=False)
