"""A client for the Curfew daemon.

    client = curfew.Client()
    with client.session("scout") as session:
        session.signal("view", "doc-1")

`AsyncClient` has the same names, for asyncio.
Durations are seconds or `timedelta`s. A refusal raises a subclass of `CurfewError`.
"""

from .client import AsyncClient, Client
from .errors import (Backpressure, Conflict, CurfewError, CursorExpired, DecisionConflict, Draining,
                     Forbidden, InvalidRequest, LeaseHeld, LeaseLost, LimitReached, NoCapacity,
                     NoLeader, NotFound, NotSupported, OutcomeUnknown, PolicyViolation,
                     QuotaExceeded, RateLimited, ResourceInUse, SandboxFailed, SandboxFull,
                     SessionEnded, SessionNotFound, StorageFull, StoreDamaged, TooLarge,
                     TooManyOperations, TooManySessions, Unauthorized, Unreachable)
from .lease import AsyncLease, Lease
from .messages import (CodeContext, CodeError, CodeResult, Decision, DirectoryEntry, EgressRules,
                       Engine, Event, ExecResult, Execution, Filter, HistoryEntry, Image, Item, Key,
                       LeaseStatus, Listing, Output, PathStatus, Preview, ProcessInfo, RankedItem,
                       Resource, Results, Sample, SandboxUser, Secret, SessionInfo, SharedSignal,
                       Signal, Snapshot, Status, Summary, Tenant, Usage)
from .process import AsyncProcess, Process
from .session import AsyncSession, Session

__all__ = [
    "AsyncClient", "AsyncLease", "AsyncProcess", "AsyncSession", "Backpressure", "Client",
    "CodeContext", "CodeError", "CodeResult", "Conflict", "CurfewError", "CursorExpired",
    "Decision", "DecisionConflict", "DirectoryEntry", "Draining", "EgressRules", "Engine", "Event",
    "ExecResult", "Execution", "Filter", "Forbidden", "HistoryEntry", "Image", "InvalidRequest",
    "Item", "Key", "Lease", "LeaseHeld", "LeaseLost", "LeaseStatus", "LimitReached", "Listing",
    "NoCapacity", "NoLeader", "NotFound", "NotSupported", "OutcomeUnknown", "Output", "PathStatus",
    "PolicyViolation", "Preview", "Process", "ProcessInfo", "QuotaExceeded", "RankedItem",
    "RateLimited", "Resource", "ResourceInUse", "Results", "Sample", "SandboxFailed", "SandboxFull",
    "SandboxUser", "Secret", "Session", "SessionEnded", "SessionInfo", "SessionNotFound",
    "SharedSignal", "Signal", "Snapshot", "Status", "StorageFull", "StoreDamaged", "Summary",
    "Tenant", "TooLarge", "TooManyOperations", "TooManySessions", "Unauthorized", "Unreachable",
    "Usage",
]
