"""What a cluster promises of the history that history.py records."""

import bisect
import itertools

from checks import Checks
from e2e.history import LIFETIME, state_in

# In seconds. The daemon counts whole milliseconds, and each node reads the wall clock for itself.
CLOCK_ERROR = 0.01

CHECKS = Checks()


@CHECKS.add
def each_signal_is_stored_once(history):
    for item in history.acknowledged - history.stored.keys():
        yield f"signal {item} is lost"
    for item, times in history.stored.items():
        if times > 1:
            yield f"signal {item} is there {times} times"


@CHECKS.add
def no_count_is_stale(history):
    counts = sorted(history.counts, key=lambda done: done.answered)
    highest = list(itertools.accumulate((done.response["signals_written"] for done in counts), max))
    for done in counts:
        earlier = bisect.bisect_left(counts, done.sent, key=lambda other: other.answered)
        if earlier and done.response["signals_written"] < highest[earlier - 1]:
            yield f"a stale count, {done.response['signals_written']}"


@CHECKS.add
def a_key_has_one_holder_at_a_time(history):
    for hold, later in itertools.pairwise(sorted(history.holds)):
        if hold.token == later.token:
            yield f"token {hold.token} was granted twice"
    # A lease may have run out before its grant arrived, and must not hide its neighbours' overlap.
    certain = sorted(hold for hold in history.holds if hold.since < hold.until)
    for hold, later in itertools.pairwise(certain):
        if later.until <= hold.since:
            yield f"token {later.token} was held before token {hold.token}"
        elif later.since < hold.until:
            yield f"tokens {hold.token} and {later.token} were held together"


@CHECKS.add
def a_session_ends_once(history):
    for path, looks in history.lives.items():
        states = [state_in(look) for look in looks]
        if "lost" in states:
            yield f"{path} was lost: {states}"
        if ("ended", "active") in itertools.pairwise(states):
            yield f"{path} came back: {states}"


@CHECKS.add
def a_session_ends_at_its_lifetime(history):
    for path, looks in history.lives.items():
        for look in looks:
            least_age, most_age = look.sent - looks[0].answered, look.answered - looks[0].sent
            if state_in(look) == "ended" and most_age < LIFETIME - CLOCK_ERROR:
                yield f"{path} ended early"
            if state_in(look) == "active" and least_age > LIFETIME + CLOCK_ERROR:
                yield f"{path} outlived its lifetime"
