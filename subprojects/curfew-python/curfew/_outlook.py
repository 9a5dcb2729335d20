"""What a client can tell of a session's life while the daemon does not answer."""

import math

# For how long an answer counts as recent, in seconds.
RECENT = 1


class Outlook:
    """Silence cannot show that a session has expired: the daemon may be serving others, or be down
    with its timers paused. So it only casts doubt, and only a request that has failed is silence,
    which a pause of this process is not. Instants are on the monotonic clock."""

    def __init__(self, now: float) -> None:
        #: By then the session has certainly ended.
        self.lifetime_ends = math.inf
        # The latest deadline that the daemon has named, and when it was asked.
        self._named, self._asked = now, -math.inf
        # The least that any activity adds to its life, and the latest activity.
        self._span, self._active = 0.0, now
        self._operations_changed = now
        self._heard = now
        # When the first and the latest of the requests that have failed since were sent.
        self._silence: tuple[float, float] | None = None

    @property
    def is_outdated(self) -> bool:
        """Whether an operation may have moved the deadline since the daemon named it."""
        return self._asked < self._operations_changed

    def is_half_spent(self, now: float) -> bool:
        return now - self._asked >= self._named - now

    def is_in_doubt(self, now: float) -> bool:
        return self._silence is not None and now >= self._safe_until()

    def has_doubted_for(self, seconds: float) -> bool:
        silence = self._silence
        return silence is not None and silence[1] >= max(silence[0], self._safe_until()) + seconds

    def note_creation(self, sent: float, span: float) -> None:
        self._active, self._span = sent, span

    def note_deadline(self, sent: float, deadline: float) -> None:
        if sent >= max(self._asked, self._operations_changed):
            self._named, self._asked = deadline, sent

    def note_life(self, sent: float) -> None:
        self._heard = max(self._heard, sent)
        self._silence = None

    def note_activity(self, sent: float) -> None:
        self._active = max(self._active, sent)
        self.note_life(sent)

    def note_operation(self, now: float) -> None:
        """One has begun or ended. An end brings the deadline nearer."""
        self._operations_changed = self._named = now

    def note_moved_deadline(self, now: float) -> None:
        """From now on, activity need not add anything to its life."""
        self._span = 0
        self.note_operation(now)

    def note_silence(self, sent: float) -> None:
        if sent >= self._heard:
            first, latest = self._silence or (sent, sent)
            self._silence = first, max(latest, sent)

    def _safe_until(self) -> float:
        return max(self._named, self._active + self._span, self._heard + RECENT)
