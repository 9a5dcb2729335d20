"""Ways to make a sound journal unsound, each with the complaint that it must draw."""

import dataclasses
from datetime import timedelta

from soak.audit import SPARE_DESCRIPTORS, WARMING_UP
from soak.journal import Fetch, Reading, Span, Stay
from soak.world import ALLOWED, DENIED, QUOTA

CORRUPTIONS = {}


def draws(complaint):
    def note(corrupt):
        CORRUPTIONS[corrupt.__name__] = corrupt, complaint
    return note


def look_into(journal, kind):
    return next(look for look in journal.inspections if look.subject.startswith(kind)
                and look.acknowledged.digests and look.acknowledged.runs)


def change(rows, is_meant, **changes):
    """The first that is meant. Each change is a function of the field's value."""
    at = [is_meant(row) for row in rows].index(True)
    rows[at] = dataclasses.replace(rows[at], **{
        field: changed(getattr(rows[at], field)) for field, changed in changes.items()})


def is_red(row):
    return row.tenant == "red"


def change_usage(journal, field, changed):
    """In every grouping alike, as a daemon that miscounts would."""
    [whole] = map(lambda row: getattr(row, field), filter(is_red, journal.usage["tenant"]))
    for rows in journal.usage.values():
        change(rows, is_red, **{field: lambda value: value + changed(whole) - whole})


@draws("there were no forks by E2B")
def never_fork(journal):
    del journal.done["forks by E2B"]


@draws("no cgroups on docker were ever seen")
def look_for_cgroups_in_the_wrong_place(journal):
    journal.holdings["cgroups on docker"].clear()


@draws("session_ended")
def surprise_a_user(journal):
    journal.surprises.append("session_ended")


@draws(r"has run the command \w+ 2 times")
def run_a_command_twice(journal):
    look = look_into(journal, "sandbox")
    look.found.runs[min(look.acknowledged.runs)] += 1


@draws("has run the command unanswered 2 times")
def run_a_command_in_doubt_twice(journal):
    look_into(journal, "sandbox").found.runs["unanswered"] = 2


@draws("has no trace of the command")
def acknowledge_a_command_that_never_ran(journal):
    look = look_into(journal, "sandbox")
    del look.found.runs[min(look.acknowledged.runs)]


@draws("snapshot .* has lost /root/file")
def lose_a_file_of_a_snapshot(journal):
    found = look_into(journal, "snapshot").found
    found.digests[min(found.digests)] = None


@draws("fork .* has another content in /root/file")
def change_a_file_of_a_fork(journal):
    found = look_into(journal, "fork").found
    found.digests[min(found.digests)] = "other"


@draws(f"has reached {DENIED}")
def let_a_connection_out(journal):
    journal.served.append((DENIED, "nonce"))


@draws("was served 2 times")
def fetch_twice(journal):
    journal.served += [(ALLOWED, "nonce")] * 2


@draws("was never served")
def answer_a_fetch_from_nowhere(journal):
    journal.fetches["nonce"] = Fetch("nobody", Span(0, 1), True)


@draws(f"red has had {QUOTA + 1} sandboxes at once")
def exceed_a_quota(journal):
    journal.stays |= {number: Stay("red", Span(0, 1), Span(2, 3)) for number in range(QUOTA + 1)}


@draws("is not listed")
def lose_a_session(journal):
    journal.stays["lost"] = Stay("red", Span(0, 1), Span(2, 3))


@draws("nobody was told of the session")
def create_a_session_twice(journal):
    journal.stays.popitem()


@draws("has begun outside its create")
def backdate_a_session(journal):
    change(journal.sessions, lambda one: one.id in journal.stays,
           created_at=lambda at: at - timedelta(hours=1))


@draws("has ended outside its close")
def end_a_session_unasked(journal):
    change(journal.sessions, lambda one: one.id in journal.stays,
           summary=lambda end: dataclasses.replace(end, ended_at=end.ended_at - timedelta(hours=1)))


@draws("egress_bytes of red are .* by day")
def count_a_byte_in_one_grouping_only(journal):
    change(journal.usage["day"], is_red, egress_bytes=lambda count: count + 1)


@draws("'red'.* sandboxes, not")
def count_a_sandbox_twice(journal):
    change_usage(journal, "sandboxes", lambda count: count + 1)


@draws("'red'.* lived for")
def lose_some_time(journal):
    change_usage(journal, "sandbox_seconds", lambda seconds: seconds * 0.99)


for field, factors in {"suspended_seconds": (-1, 1000), "cpu_seconds": (0, 10**6),
                       "memory_byte_seconds": (0.999, 1.001), "egress_bytes": (-1, 1000),
                       "used_memory_byte_seconds": (0, 10**6),
                       "snapshot_byte_seconds": (0,)}.items():
    for factor, wrong in zip(factors, ("few", "many")):
        CORRUPTIONS[f"count_too_{wrong}_{field}"] = (
            lambda journal, field=field, factor=factor: change_usage(
                journal, field, lambda value: (value + 1) * factor),
            f"^{field} of red are too {wrong}")


@draws("subvolumes on shaky are left over")
def leave_what_was_there_amid_the_soak(journal):
    journal.leftovers = journal.holdings


@draws("no leader has lived long enough")
def read_no_leader_in_a_long_soak(journal):
    journal.seconds, journal.readings = 1200, {}


def leak(journal, memory=0, descriptors=0):
    """So much each minute, for twenty."""
    first = next(iter(journal.readings.values()))[0]
    journal.readings["leaky"] = [
        Reading(second, first.memory + memory * second // 60,
                first.descriptors + descriptors * second // 60)
        for second in range(WARMING_UP + 1200)]


@draws("the memory of leaky went from")
def leak_memory(journal):
    leak(journal, memory=2**19)


@draws("the descriptors of leaky went from")
def leak_descriptors(journal):
    leak(journal, descriptors=1)


@draws("descriptors when it is idle")
def keep_descriptors_when_idle(journal):
    before, _ = journal.idle_descriptors["steady"]
    journal.idle_descriptors["steady"] = before, before + SPARE_DESCRIPTORS + 1
