"""Where a program starts: `Client`, and `AsyncClient` for asyncio."""

import math
import os
import socket
import time
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from secrets import token_hex
from typing import Any, ClassVar, Literal

from ._asyncio import AsyncioRuntime
from ._blocking import BlockingRuntime
from ._claim import Claim
from ._creation import create
from ._encoding import Duration, decode, given, milliseconds, seconds
from ._faces import (AsyncFace, BlockingFace, Scoped, async_opener, blocking_opener, iteration,
                     operation)
from ._fork import PerProcess
from ._holdings import Holdings
from ._history import UsageCalls
from ._images import Images
from ._presence import Presence
from ._queries import Queries
from ._request import Request, path
from ._runtime import Runtime
from ._secrets import Secrets
from ._snapshots import Snapshots
from ._tenants import Tenants
from ._tenure import Tenure
from ._transport import Transport
from .errors import SandboxFailed
from .lease import AsyncLease, Lease
from .messages import (Decision, Engine, Event, Item, LeaseStatus, Resource, SessionInfo,
                       SharedSignal, Status)
from .session import AsyncSession, Session

# How long one request waits for events, in seconds.
LONG_POLL = 30


class ClientCalls(Images, Queries, Secrets, Snapshots, Tenants, UsageCalls, Scoped):
    _runtime: ClassVar[Runtime]

    def __init__(self, url: str | Sequence[str] | None = None, *, token: str | None = None,
                 ca: "str | os.PathLike[str] | None" = None, timeout: Duration | None = None,
                 patience: Duration = 30) -> None:
        urls = os.environ.get("CURFEW_URL") or "http://127.0.0.1:7411" if url is None else url
        token = os.environ.get("CURFEW_TOKEN", "") if token is None else token
        self._transport = Transport(
            self._runtime, urls.split(",") if isinstance(urls, str) else urls, token.strip(),
            os.fspath(ca or "") or os.getenv("CURFEW_CA"),
            None if timeout is None else seconds(timeout), seconds(patience))
        self._holdings = PerProcess(Holdings)

    @operation
    async def close(self) -> None:
        """Closes the idle connections. It ends no session and no lease."""
        self._transport.close()

    @operation
    async def release_all(self) -> None:
        """Releases every lease that this client may still hold in this process, and closes every
        session that it keeps alive there. If the daemon cannot be told of one, that is left to
        expire and this raises."""
        await self._runtime.finish(self._holdings.get().give_up(self._transport.patience))

    @operation
    async def status(self) -> Status:
        return decode(Status, await self._call("GET", "status"))

    async def _session(self, agent_id: str, *, policy: str | None = None,
                       user_id: str | None = None, capabilities: Mapping[str, str] | None = None,
                       metadata: Mapping[str, str] | None = None,
                       resources: Iterable[Resource] = (), max_lifetime: Duration | None = None,
                       idle_timeout: Duration | None = None, nonce: str | None = None,
                       ttl: Duration | None = None, keepalive_timeout: Duration | None = None,
                       env: Mapping[str, str] | None = None, public_ports: bool | None = None,
                       wait: Duration = 0, tenant: str | None = None, snapshot: str | None = None,
                       image: str | None = None, egress: Mapping[str, Sequence[str]] | None = None,
                       secrets: Mapping[str, str] | None = None, on_deadline: str | None = None,
                       auto_resume: bool | None = None, preview_host: str | None = None
                       ) -> Presence:
        """Creates a session. The same `agent_id` and `nonce` give the same one again. `ttl` is a
        deadline that `set_deadline` can move. For up to `wait` it waits its turn for room or quota,
        also through an outage. Its sandbox may start from a `snapshot` or another `image`.
        `egress` has lists to "allow" and to "deny", and `secrets` names one for each variable.
        With `on_deadline` "suspend" or "stop", the deadline pauses the sandbox instead."""
        async def give_back(created: Any) -> None:
            await self._call("DELETE", "sessions", created["id"], query={"note": "cancelled"})

        wish: dict[str, object] = {
            "agent_id": agent_id, "policy": policy, "user_id": user_id, "metadata": metadata,
            "capabilities": capabilities, "resources": list(resources),
            "max_lifetime_ms": milliseconds(max_lifetime),
            "idle_timeout_ms": milliseconds(idle_timeout),
            **given({"ttl_ms": milliseconds(ttl), "env": env, "public_ports": public_ports,
                     "keepalive_timeout_ms": milliseconds(keepalive_timeout), "tenant": tenant,
                     "snapshot": snapshot, "image": image, "egress": egress, "secrets": secrets,
                     "on_deadline": on_deadline, "auto_resume": auto_resume,
                     "preview_host": preview_host}),
            "nonce": nonce or token_hex(16)}
        began = time.monotonic()
        # With the caller's nonce it may be in use elsewhere, and the caller can find it again.
        created = await create(self._transport, path("sessions"), wish, seconds(wait),
                               None if nonce else give_back)
        if (ending := created.get("summary")) and ending["reason"] == "sandbox_failed":
            # A repeat has found what the first try's lost answer would have said.
            raise SandboxFailed({"code": "sandbox_failed", "detail": ending["note"]})
        presence = Presence(self._transport, self._holdings.get(), created["id"], tenant)
        try:
            # After a wait, it is not known when its timers began.
            if not nonce and ttl is None and not wait:
                presence.note_creation(began, created)
            presence.start()
        except BaseException:
            presence.leave()
            if not nonce:
                await self._runtime.clean_up(give_back(created))
            raise
        return presence

    async def _resume(self, session_id: str) -> Presence:
        """Goes on with a live session, such as after a crash of this process."""
        await self._call("POST", "sessions", session_id, "keepalive")
        presence = Presence(self._transport, self._holdings.get(), session_id)
        try:
            presence.start()
        except BaseException:
            presence.leave()
            raise
        return presence

    @operation
    async def session_info(self, session_id: str) -> SessionInfo:
        return decode(SessionInfo, await self._call("GET", "sessions", session_id))

    @iteration
    async def sessions(self, *, agent_id: str | None = None, user_id: str | None = None,
                       state: Literal["pending", "active", "ended"] | None = None,
                       metadata: Mapping[str, str] | None = None, tenant: str | None = None
                       ) -> AsyncIterator[SessionInfo]:
        """Newest first. A session must have all the pairs in `metadata`."""
        query = {"agent_id": agent_id, "user_id": user_id, "state": state, "tenant": tenant,
                 **{f"metadata.{key}": value for key, value in (metadata or {}).items()}}
        while True:
            page = await self._call("GET", "sessions", query=query)
            for one in page["sessions"]:
                yield decode(SessionInfo, one)
            if not page["next_cursor"]:
                return
            query["cursor"] = page["next_cursor"]

    async def _lease(self, key: str, *, ttl: Duration = 15, wait: Duration | None = None,
                     owner: str | None = None, namespace: str | None = None,
                     session: Session | AsyncSession | None = None, tenant: str | None = None
                     ) -> Tenure:
        """Takes a key, and waits for it through any outage for as long as it takes, or raises
        `LeaseHeld` or `Unreachable` after `wait`. With a `session`, the lease ends with that.

        It raises at once if no daemon has ever answered and nothing listens. A wait that is cut off
        starts again at the back of the queue. The call can outlast `wait`: it tries for at least
        1 s, each silent node can add 2 s, and a request that was sent gets 3 s more, or `timeout`.
        """
        tie = session._presence if session else None
        claim = Claim(self._transport, key, namespace,
                      owner or f"{socket.gethostname()}:{os.getpid()}", tie.id if tie else None,
                      seconds(ttl), tenant or (tie.tenant if tie else None))
        grant = await claim.press(math.inf if wait is None else time.monotonic() + seconds(wait))
        tenure = Tenure(self._transport, self._holdings.get(), grant, tie)
        try:
            tenure.start()
        except BaseException:
            await self._runtime.clean_up(tenure.give_up(self._transport.patience))
            raise
        return tenure

    @operation
    async def lease_status(self, key: str, *, namespace: str | None = None,
                           tenant: str | None = None) -> LeaseStatus:
        return decode(LeaseStatus, await self._call(
            "GET", "leases", query={"key": key, "namespace": namespace, "tenant": tenant}))

    @operation
    async def break_lease(self, key: str, *, namespace: str | None = None,
                          tenant: str | None = None) -> None:
        """Takes a key from its holder, or raises `NotFound` if it has none. No agent may."""
        # A repeat could take it from the next holder.
        await self._call("POST", "leases", "break", repeatable=False,
                         body={"key": key, "namespace": namespace, "tenant": tenant})

    @operation
    async def engines(self) -> Sequence[Engine]:
        return [decode(Engine, one) for one in (await self._call("GET", "engines"))["engines"]]

    @operation
    async def drain_engine(self, name: str) -> Engine:
        """It keeps its sandboxes, and gets no new ones."""
        return decode(Engine, await self._call("POST", "engines", name, "drain"))

    @operation
    async def undrain_engine(self, name: str) -> Engine:
        return decode(Engine, await self._call("POST", "engines", name, "undrain"))

    @operation
    async def decide(self, txn_id: str, outcome: Literal["commit", "rollback"], *,
                     ttl: Duration | None = None) -> Decision:
        """Raises `DecisionConflict` if the transaction has the other outcome."""
        return decode(Decision, await self._call(
            "PUT", "decisions", txn_id, body={"outcome": outcome, "ttl_ms": milliseconds(ttl)}))

    @operation
    async def decision(self, txn_id: str) -> Decision:
        return decode(Decision, await self._call("GET", "decisions", txn_id))

    @operation
    async def latest_event(self) -> int:
        """The `after` with which `events` starts from now."""
        return int((await self._call("GET", "events", query={"limit": 1}))["latest"])

    @iteration
    async def events(self, after: int | None = None, *, follow: bool = True,
                     type: str | None = None, session_id: str | None = None,
                     tenant: str | None = None) -> AsyncIterator[Event]:
        """Each event once, in order, from the oldest or from after that `seq`, and only those of
        the `type` and the session if they are given. With `follow` it never ends, and resumes
        after an outage of any length."""
        waiting = {"until": math.inf, "longest_wait": LONG_POLL} if follow else {}
        while True:
            page = await self._call("GET", "events", **waiting, query={
                "after": after, "limit": 1000, "type": type, "session_id": session_id,
                "tenant": tenant})
            for one in page["events"]:
                yield decode(Event, one)
            after = page["next"]
            if not follow and after == page["latest"]:
                return

    @operation
    async def put_items(self, items: Iterable[Item]) -> None:
        """Writes all or none, each in place of any with its id."""
        await self._call("POST", "items", body=items)

    @operation
    async def item(self, id: str) -> Item:
        return decode(Item, await self._call("GET", "items", id))

    @operation
    async def delete_item(self, id: str) -> None:
        await self._call("DELETE", "items", id, repeatable=False)

    @operation
    async def record_signals(self, signals: Iterable[SharedSignal]) -> None:
        """Writes signals that count for everybody, all or none."""
        await self._call("POST", "signals", body=signals, repeatable=False)

    async def _call(self, method: str, *segments: str, **options: Any) -> Any:
        return await self._transport.call(Request(method, path(*segments), **options))

    async def _query(self, route: str, fields: dict[str, object]) -> Any:
        return await self._transport.call(Request("POST", route, fields))

    async def _end_block(self, raised: type[BaseException] | None) -> None:
        self._transport.close()


class Client(ClientCalls, BlockingFace):
    """A daemon, or a cluster's nodes. Safe for any thread, and across a fork.

    `url`, `token` and `ca`, the file of a private authority, default to CURFEW_URL, CURFEW_TOKEN
    and CURFEW_CA. `timeout` bounds each try of a request. For `patience` after its first failure, a
    request is tried again through a restart, a failover, backpressure or a rate limit.

    A request that may have taken effect is repeated with the same nonce. Those that could act twice
    raise with `in_doubt` instead: a session's `move`, `remove`, `close_port`, `detach`, `busy` and
    a download that has begun; a process's `write` and `signal`; and `delete_item`, `record_signals`
    and `break_lease`. A proxy's 401 raises `Unauthorized`, its 403 `Forbidden`, and its 413, 414
    and 431 `TooLarge`. Its 408, 429 and 5xx are tried again, and the rest raise `Unreachable`.

    An interrupt is delayed by up to 1 s, to give back what the daemon has granted meanwhile. After
    that a thread goes on trying. A forked child can use its parent's sessions, but the parent keeps
    them alive, unless the child takes one over with `resume`.
    """

    _runtime = BlockingRuntime()

    session = blocking_opener(ClientCalls._session, Session)
    resume = blocking_opener(ClientCalls._resume, Session)
    lease = blocking_opener(ClientCalls._lease, Lease)


class AsyncClient(ClientCalls, AsyncFace):
    """`Client` for asyncio. A call that is cancelled leaves no lease, slot or session behind.

    What `session`, `resume` and `lease` return can be awaited, or entered with `async with`.

    Only a session that was created with your own `nonce` is left open by a cancellation. On Windows
    the loop must be a `SelectorEventLoop`. A forked child needs a loop of its own, and if it was
    forked inside a running one, should end with `os._exit()`.
    """

    _runtime = AsyncioRuntime()

    session = async_opener(ClientCalls._session, AsyncSession)
    resume = async_opener(ClientCalls._resume, AsyncSession)
    lease = async_opener(ClientCalls._lease, AsyncLease)
