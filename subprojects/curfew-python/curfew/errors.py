"""A class for each of the daemon's codes. One that is not known here raises `CurfewError`."""

from collections.abc import Mapping
from typing import Any, ClassVar

from ._encoding import decode
from .messages import Summary


class CurfewError(Exception):
    """A refusal. `problem` has all of its fields."""

    _by_code: ClassVar[dict[str, "type[CurfewError]"]] = {}

    def __init_subclass__(cls, code: str = "") -> None:
        if code:
            cls._by_code[code] = cls

    def __init__(self, problem: Mapping[str, Any]) -> None:
        super().__init__(problem)
        self.problem = problem
        self.code: str = problem["code"]
        self.detail: str = problem.get("detail", "")

    def __str__(self) -> str:
        return f"{self.code}: {self.detail}"

    @classmethod
    def of(cls, problem: Mapping[str, Any]) -> "CurfewError":
        return cls._by_code.get(problem["code"], CurfewError)(problem)

    @property
    def retry_after(self) -> float | None:
        """In seconds, where waiting helps."""
        wait: int | None = self.problem.get("retry_after_ms")
        return None if wait is None else wait / 1000

    @property
    def in_doubt(self) -> bool:
        """Whether the request may have taken effect all the same."""
        return self.problem.get("outcome") == "unknown" or self.code == "internal_error"


class Unreachable(CurfewError, code="unreachable"):
    """No daemon answered."""


class NoLeader(CurfewError, code="no_leader"):
    """The cluster is between leaders."""


class Draining(CurfewError, code="draining"):
    """The daemon is stopping."""


class InvalidRequest(CurfewError, code="invalid_request"):
    @property
    def field(self) -> str | None:
        return self.problem.get("field")


class TooLarge(CurfewError, code="too_large"):
    """A body or a file is past its limit."""


class Unauthorized(CurfewError, code="unauthorized"):
    """The token is missing or unknown."""


class Forbidden(CurfewError, code="forbidden"):
    """The token does not allow this."""


class PolicyViolation(CurfewError, code="policy_violation"):
    """The session's policy does not allow this."""


class NotFound(CurfewError, code="not_found"):
    """There is no such item, file, operation or decision."""


class SessionNotFound(NotFound, code="session_not_found"):
    """It never was, is another agent's or tenant's, or ended too long ago."""


class SessionEnded(CurfewError, code="session_ended"):
    @property
    def reason(self) -> str:
        return self.summary.reason

    @property
    def summary(self) -> Summary:
        return decode(Summary, self.problem["summary"])


class CursorExpired(CurfewError, code="cursor_expired"):
    """The events after this cursor are no longer kept."""


class LeaseHeld(CurfewError, code="lease_held"):
    @property
    def owner(self) -> str | None:
        return self.problem.get("owner")


class LeaseLost(CurfewError, code="lease_lost"):
    """Somebody else may hold the key."""


class DecisionConflict(CurfewError, code="decision_conflict"):
    @property
    def outcome(self) -> str:
        return str(self.problem["outcome"])


class ResourceInUse(CurfewError, code="resource_in_use"):
    """Another session owns it, or it is still to be cleaned up."""


class RateLimited(CurfewError, code="rate_limited"):
    """The wait would have been longer than the client's patience."""


class Backpressure(CurfewError, code="backpressure"):
    """The daemon's log stayed behind for longer than the client's patience."""


class StorageFull(CurfewError, code="storage_full"):
    """The daemon's disk has no room."""


class StoreDamaged(CurfewError, code="store_damaged"):
    """What the answer depends on is not as it was written. `detail` says where."""


class LimitReached(CurfewError, code="limit_reached"):
    """`detail` names the limit."""


class TooManyOperations(LimitReached, code="too_many_operations"):
    """All of the session's concurrency slots are taken."""


class TooManySessions(LimitReached, code="too_many_sessions"):
    """The agent's quota or the daemon's is used up."""


class QuotaExceeded(LimitReached, code="quota_exceeded"):
    @property
    def quota(self) -> str:
        """The tenant's: "max_sessions", "max_sandboxes", "cpus" or "memory"."""
        return str(self.problem["quota"])


class NoCapacity(LimitReached, code="no_capacity"):
    """No engine has room for the sandbox."""


class SandboxFailed(CurfewError, code="sandbox_failed"):
    """The container or its engine failed."""


class OutcomeUnknown(SandboxFailed, code="outcome_unknown"):
    """The sandbox died under the command, which may have done any part of its work."""


class NotSupported(CurfewError, code="not_supported"):
    """The sandbox's engine cannot do this."""


class SandboxFull(CurfewError, code="sandbox_full"):
    """The sandbox's own disk has no room."""


class Conflict(CurfewError, code="conflict"):
    """The process or the sandbox is not in a state for this. For one, an input may be closed."""
