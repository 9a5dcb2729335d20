"""What the daemon takes and answers, with the names of its HTTP fields."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any


@dataclass(frozen=True)
class Signal:
    type: str
    item: str
    weight: float | None = None
    annotation: str | None = None
    nonce: str | None = None


@dataclass(frozen=True)
class SharedSignal:
    type: str
    item: str
    weight: float | None = None
    user_id: str | None = None
    at: datetime | None = None
    #: The user's.
    tenant: str | None = None


@dataclass(frozen=True)
class Item:
    id: str
    title: str | None = None
    text: str | None = None
    creator: str | None = None
    format: str | None = None
    tags: Sequence[str] = ()
    created_at: datetime | None = None
    embedding: Sequence[float] = ()


@dataclass(frozen=True)
class Filter:
    """An item must have any of `creators` and of `formats`, and all of `tags`."""
    creators: Sequence[str] = ()
    formats: Sequence[str] = ()
    tags: Sequence[str] = ()
    created_after: datetime | None = None
    exclude: Sequence[str] = ()


@dataclass(frozen=True)
class Resource:
    kind: str
    id: str


@dataclass(frozen=True)
class Summary:
    id: str
    reason: str
    auto_closed: bool
    ended_at: datetime
    duration_ms: int
    signals_written: int
    rejections: int
    note: str | None
    #: The id of the snapshot that keeps its files.
    snapshot: str | None = None
    #: Why its sandbox was dead at the end, if it was: as a code and as a sentence.
    cause: str | None = None
    detail: str | None = None


@dataclass(frozen=True)
class HistoryEntry:
    """Each type has only some of the fields after `actor`."""

    at: datetime
    type: str
    action: str
    actor: str
    role: str | None
    agent_id: str | None
    command: Sequence[str] | None
    truncated: bool | None
    user: str | None
    process_id: str | None
    exit_code: int | None
    duration_ms: int | None
    cause: str | None
    detail: str | None
    path: str | None
    to: str | None
    host: str | None
    port: int | None
    allowed: bool | None
    reason: str | None
    count: int | None
    snapshot: str | None


@dataclass(frozen=True)
class Sample:
    at: datetime
    #: In cores.
    cpu: float
    #: In bytes.
    memory: int
    disk: int | None


@dataclass(frozen=True)
class Usage:
    tenant: str
    #: Of these three, it has the one that it was asked for by.
    agent_id: str | None
    policy: str | None
    day: str | None
    sandboxes: int
    sandbox_seconds: float
    suspended_seconds: float
    cpu_seconds: float
    memory_byte_seconds: float
    used_memory_byte_seconds: float
    snapshot_byte_seconds: float
    egress_bytes: int


@dataclass(frozen=True)
class Tally:
    count: int
    score: float


@dataclass(frozen=True)
class Operation:
    id: str
    kind: str | None
    expires_at: datetime | None


@dataclass(frozen=True)
class CodeResult:
    """One thing that a cell has shown, in each form that its kernel offers."""

    is_main_result: bool
    text: str | None
    html: str | None
    markdown: str | None
    latex: str | None
    javascript: str | None
    svg: str | None
    #: These three are base64.
    png: str | None
    jpeg: str | None
    pdf: str | None
    json: Any
    #: A table's columns, and what a figure shows.
    data: Any
    chart: Any
    #: Any other forms, by their media types.
    extra: Any


@dataclass(frozen=True)
class CodeError:
    name: str
    value: str
    traceback: str


@dataclass(frozen=True)
class Execution:
    results: Sequence[CodeResult]
    stdout: str
    stderr: str
    error: CodeError | None
    execution_count: int | None
    timed_out: bool
    truncated: bool

    @property
    def text(self) -> str | None:
        """Of the cell's last expression."""
        return next((one.text for one in self.results if one.is_main_result), None)


@dataclass(frozen=True)
class CodeContext:
    id: str
    language: str
    cwd: str


@dataclass(frozen=True)
class EgressRules:
    #: None leaves it to the policy.
    allow: Sequence[str] | None
    deny: Sequence[str]


@dataclass(frozen=True)
class Secret:
    name: str
    tenant: str
    hosts: Sequence[str]
    updated_at: datetime
    expires_at: datetime | None


@dataclass(frozen=True)
class Sandbox:
    container: str
    image: str
    #: "running", "suspended" or "removed".
    state: str
    engine: str
    #: What it was made with. A limit that is off is 0, and sizes are in bytes.
    cpus: float
    memory: int
    disk: int
    network: str
    suspend: str
    #: The id of the snapshot that it was made from, unless it is a fork.
    snapshot: str | None = None
    image_id: str | None = None
    #: The session's own rules, if its sandbox has a gateway.
    egress: EgressRules | None = None
    secrets: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Snapshot:
    id: str
    name: str | None
    tenant: str
    session_id: str | None
    policy: str
    engine: str
    bytes: int
    memory: bool
    created_at: datetime
    expires_at: datetime | None
    #: What a sandbox that is made from it gets, unless the policy says otherwise.
    user: str
    cwd: str
    image_env: dict[str, str]
    start: Sequence[str]


@dataclass(frozen=True)
class Engine:
    name: str
    #: "up", "slow", "down", "drained", "removed" or "unknown".
    state: str
    sandboxes: int
    suspended: int
    warm: int
    cleanups: int
    #: What its containers take of its budget. The memory is in bytes.
    cpus: float
    memory: int
    slots: int
    max_cpus: float | None
    max_memory: int | None
    max_sandboxes: int | None
    url: str | None
    last_error: str | None


@dataclass(frozen=True)
class Tenant:
    name: str
    policies: Sequence[str]
    #: What it takes now. The memory is in bytes.
    sessions: int
    sandboxes: int
    cpus: float
    memory: int
    #: Its creates that wait for room or for quota.
    waiting: int
    max_sessions: int | None
    max_sandboxes: int | None
    max_cpus: float | None
    max_memory: int | None
    snapshot_bytes: int
    max_snapshot_bytes: int | None


@dataclass(frozen=True)
class Key:
    id: str
    token: str | None = field(repr=False)
    name: str | None
    role: str
    tenant: str | None
    agent_id: str | None
    policies: Sequence[str]
    resource_kinds: Sequence[str]
    created_at: datetime
    expires_at: datetime | None
    created_by: str | None


@dataclass(frozen=True)
class Image:
    name: str
    engine: str
    #: "ready", or else "downloading", "building" or "unpacking".
    state: str
    #: Its size. Until it is ready, how far that step has come, of `total_bytes`.
    bytes: int
    total_bytes: int | None
    created_at: datetime | None


@dataclass(frozen=True)
class SessionInfo:
    id: str
    agent_id: str
    user_id: str | None
    policy: str
    capabilities: dict[str, str]
    metadata: dict[str, str]
    state: str
    connected: bool
    created_at: datetime
    last_activity_at: datetime
    expires_at: datetime | None
    signals_written: int
    rejections: int
    resources: Sequence[Resource]
    signals: dict[str, Tally]
    operations: Sequence[Operation]
    nonce: str | None
    summary: Summary | None
    lifetime_ends_at: datetime | None
    sandbox: Sandbox | None
    deadline_at: datetime | None
    tenant: str


@dataclass(frozen=True)
class Event:
    """Each type has only some of the optional fields."""
    seq: int
    type: str
    at: datetime
    session_id: str | None
    agent_id: str | None
    reason: str | None
    expires_at: datetime | None
    summary: Summary | None
    kind: str | None
    id: str | None
    attempt: int | None
    error: str | None
    namespace: str | None
    key: str | None
    owner: str | None
    fencing_token: int | None
    cause: str | None
    detail: str | None
    tenant: str


@dataclass(frozen=True)
class LeaseStatus:
    held: bool
    owner: str | None
    fencing_token: int | None
    remaining_ms: int | None
    agent_id: str | None = None


@dataclass(frozen=True)
class Decision:
    outcome: str
    expires_at: datetime


@dataclass(frozen=True)
class ExecResult:
    exit_code: int
    stdout: str
    stderr: str
    timed_out: bool
    truncated: bool
    out_of_memory: bool
    #: The end of a stream that was cut.
    stdout_tail: str | None
    stderr_tail: str | None


@dataclass(frozen=True)
class ProcessInfo:
    id: str
    command: Sequence[str]
    state: str
    started_at: datetime
    exit_code: int | None
    timed_out: bool
    out_of_memory: bool
    pid: int


@dataclass(frozen=True)
class Output:
    #: "stdout", "stderr" or "pty".
    stream: str
    data: bytes
    #: The `after` with which to go on behind this piece.
    next: int
    #: Those just before it, which were no longer kept.
    dropped_bytes: int


@dataclass(frozen=True)
class Preview:
    port: int
    url: str


@dataclass(frozen=True)
class DirectoryEntry:
    name: str
    type: str
    size: int


@dataclass(frozen=True)
class Listing:
    entries: Sequence[DirectoryEntry]
    truncated: bool


@dataclass(frozen=True)
class PathStatus:
    type: str
    size: int
    modified_at: datetime


@dataclass(frozen=True)
class SandboxUser:
    user: str
    home: str
    cwd: str
    image_env: dict[str, str] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class RankedItem:
    id: str
    score: float
    title: str | None
    creator: str | None


@dataclass(frozen=True)
class Plan:
    ann_candidates: int
    text_candidates: int
    count_window: str
    velocity_window: str
    diversity: bool
    ann_effort: int | None
    scored_candidates: int | None


@dataclass(frozen=True)
class Results:
    items: Sequence[RankedItem]
    degradation_level: str
    plan: Plan


@dataclass(frozen=True)
class SessionCounts:
    pending: int
    connected: int
    disconnected: int


@dataclass(frozen=True)
class Status:
    version: str
    role: str
    leader: str | None
    sessions: SessionCounts
    wal_depth: int
    queries_in_flight: int
    degradation_level: str
    time: datetime | None
    writes: int
