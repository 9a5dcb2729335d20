"""All that a soak has seen. Instants are on the wall clock, as the daemon's are."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple


class Span(NamedTuple):
    """From a request's first try to its answer, so it took effect in between."""
    start: float
    end: float


@dataclass
class Stay:
    """One session."""
    tenant: str
    create: Span
    close: Span | None = None
    #: The calls that suspended it and woke it.
    naps: list[tuple[Span, Span]] = field(default_factory=list)


@dataclass
class Workspace:
    """What a sandbox's files hold, or should."""
    digests: dict[str, str | None] = field(default_factory=dict)
    #: How often each command has left its nonce.
    runs: Counter[str] = field(default_factory=Counter)


@dataclass
class Inspection:
    #: Such as "fork 3f…".
    subject: str
    acknowledged: Workspace
    found: Workspace


@dataclass
class Fetch:
    tenant: str
    span: Span
    succeeded: bool


@dataclass
class Saving:
    """One snapshot."""
    tenant: str
    bytes: int
    made: float
    deleted: float


class Reading(NamedTuple):
    at: float
    memory: int
    descriptors: int


@dataclass
class Journal:
    #: How long the faults were to go on.
    seconds: float
    #: How often each thing was done.
    done: Counter[str] = field(default_factory=Counter)
    #: What users were told that no fault excuses.
    surprises: list[str] = field(default_factory=list)
    #: By the session's id.
    stays: dict[str, Stay] = field(default_factory=dict)
    inspections: list[Inspection] = field(default_factory=list)
    savings: list[Saving] = field(default_factory=list)
    #: By the command's nonce.
    fetches: dict[str, Fetch] = field(default_factory=dict)
    #: What the servers were asked for: each request's host and nonce.
    served: list[tuple[str, str]] = field(default_factory=list)
    failovers: list[Span] = field(default_factory=list)
    #: By the name of a process, with its id and its role.
    readings: dict[str, list[Reading]] = field(default_factory=dict)
    #: By name: the descriptors of an idle process in that role, before the soak and after it.
    idle_descriptors: dict[str, tuple[int, int]] = field(default_factory=dict)
    #: The daemon's own list, at the end.
    sessions: list = field(default_factory=list)
    #: By what it is grouped by. Under "own key" are the rows that each tenant gets for itself.
    usage: dict[str, list] = field(default_factory=dict)
    #: By their kind: the things that were there amid the soak, and at its end.
    holdings: dict[str, set] = field(default_factory=dict)
    leftovers: dict[str, set] = field(default_factory=dict)
