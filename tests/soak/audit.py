"""What must hold of a soak's journal."""

import itertools
import math
import statistics
from collections import Counter, defaultdict

from checks import Checks
from soak.world import ALLOWED, CPUS, MEMORY, PAGE, QUOTA, TENANTS

# In seconds. The daemon counts whole milliseconds, and each node reads the wall clock for itself.
CLOCK_ERROR = 0.02
# In seconds. A leader that dies may lose the egress of its last second, and of its last batch.
UNLOGGED = 2
# The headers of a fetch, both ways, are shorter.
HEADERS = 1000
# In seconds. A process that is younger is still filling its pools and caches.
WARMING_UP = 60
# What comes and goes with the load, or is opened at its first use and then kept.
SPARE_DESCRIPTORS, SPARE_MEMORY = 8, 4 << 20

MILLISECOND = 0.001
# The fields of usage, each with what a row rounds it to.
FIELDS = {"sandboxes": 0, "egress_bytes": 0, "sandbox_seconds": MILLISECOND,
          "suspended_seconds": MILLISECOND, "cpu_seconds": MILLISECOND, "memory_byte_seconds": 1,
          "used_memory_byte_seconds": 1, "snapshot_byte_seconds": 1}
ACTIVITIES = [
    *(f"{what} by {sdk}" for sdk in ("Python", "E2B") for what in (
        "commands", "files", "fetches", "suspensions", "snapshots", "restores", "forks")),
    "repeated nonces by Python", "snapshots at a session's end", "looks that found creates waiting",
    "kills of the leader", "kills of shaky", "kills of docker"]

CHECKS = Checks()


@CHECKS.add
def all_has_been_tried(journal):
    for what in ACTIVITIES:
        if not journal.done[what]:
            yield f"there were no {what}"
    for kind, things in journal.holdings.items():
        if not things:
            yield f"no {kind} were ever seen, so none could be found left over"


@CHECKS.add
def no_user_is_surprised(journal):
    yield from journal.surprises


@CHECKS.add
def a_command_runs_once(journal):
    for look in journal.inspections:
        for nonce in look.acknowledged.runs.keys() - look.found.runs.keys():
            yield f"{look.subject} has no trace of the command {nonce}"
        for nonce, times in look.found.runs.items():
            if times > 1:
                yield f"{look.subject} has run the command {nonce} {times} times"


@CHECKS.add
def no_file_is_lost(journal):
    for look in journal.inspections:
        for path, digest in look.acknowledged.digests.items():
            if look.found.digests[path] is None:
                yield f"{look.subject} has lost {path}"
            elif look.found.digests[path] != digest:
                yield f"{look.subject} has another content in {path}"


@CHECKS.add
def egress_keeps_to_its_rules(journal):
    times = Counter(journal.served)
    for (host, nonce), count in times.items():
        if host != ALLOWED:
            yield f"the command {nonce} has reached {host}"
        elif count > 1:
            yield f"the fetch of {nonce} was served {count} times"
    for nonce, fetch in journal.fetches.items():
        if fetch.succeeded and not times[ALLOWED, nonce]:
            yield f"the fetch of {nonce} was never served"


@CHECKS.add
def no_quota_is_exceeded(journal):
    for tenant in TENANTS:
        changes = sorted(change for stay in journal.stays.values()
                         if stay.tenant == tenant and stay.close
                         for change in ((stay.create.end, 1), (stay.close.start, -1)))
        if (most := max(itertools.accumulate(step for _, step in changes))) > QUOTA:
            yield f"{tenant} has had {most} sandboxes at once"


def is_in(span, instant):
    return span.start - CLOCK_ERROR <= instant.timestamp() <= span.end + CLOCK_ERROR


@CHECKS.add
def the_sessions_are_those_that_users_had(journal):
    for lost in journal.stays.keys() - {one.id for one in journal.sessions}:
        yield f"the session {lost} is not listed"
    for one in journal.sessions:
        if not (stay := journal.stays.get(one.id)):
            if not one.summary or one.summary.reason != "sandbox_failed":
                yield f"nobody was told of the session {one.id}: {one.summary}"
        elif not is_in(stay.create, one.created_at):
            yield f"the session {one.id} has begun outside its create"
        elif not (one.summary and stay.close and is_in(stay.close, one.summary.ended_at)):
            yield f"the session {one.id} has ended outside its close: {one.summary}"


def summed(rows, key):
    totals = defaultdict(Counter)
    for row in rows:
        totals[key(row)].update({field: getattr(row, field) for field in FIELDS})
    return totals


@CHECKS.add
def usage_is_the_same_in_every_grouping(journal):
    whole = summed(journal.usage["tenant"], lambda row: row.tenant)
    for grouping, rows in journal.usage.items():
        parts = summed(rows, lambda row: row.tenant)
        for tenant, field in itertools.product(TENANTS, FIELDS):
            if abs(parts[tenant][field] - whole[tenant][field]) > FIELDS[field] * len(rows):
                yield (f"{field} of {tenant} are {whole[tenant][field]}, "
                       f"and {parts[tenant][field]} by {grouping}")


@CHECKS.add
def usage_is_that_of_the_sessions(journal):
    for grouping, name in ("agent", "agent_id"), ("policy", "policy"):
        def key(one):
            return one.tenant, getattr(one, name)

        used, lives = summed(journal.usage[grouping], key), defaultdict(list)
        for one in journal.sessions:
            lives[key(one)].append(one.summary.duration_ms / 1000 if one.summary else 0)
        for group in used.keys() | lives.keys():
            seconds = used[group]["sandbox_seconds"] + used[group]["suspended_seconds"]
            if used[group]["sandboxes"] != len(lives[group]):
                yield f"{group} had {len(lives[group])} sandboxes, not {used[group]['sandboxes']}"
            if abs(seconds - sum(lives[group])) > MILLISECOND * (len(lives[group]) + 2):
                yield f"the sandboxes of {group} lived for {sum(lives[group])} s, not {seconds}"


def bounds_of_usage(journal, used):
    """The least and the most of each field, by what the tenant's users and the servers saw."""
    def is_logged(span):
        return all(span.end < lost.start - UNLOGGED or span.start > lost.end
                   for lost in journal.failovers)

    sessions = [one for one in journal.sessions if one.tenant == used.tenant and one.summary]
    naps = [nap for stay in journal.stays.values() if stay.tenant == used.tenant
            for nap in stay.naps]
    fetches = {nonce: one for nonce, one in journal.fetches.items() if one.tenant == used.tenant}
    # Those suspend themselves.
    drowsy = sum(one.summary.duration_ms / 1000 for one in sessions if one.policy == "drowsy")
    reserved = used.sandbox_seconds * MEMORY
    return {
        "suspended_seconds": (sum(wake.start - sleep.end - CLOCK_ERROR for sleep, wake in naps),
                              sum(wake.end - sleep.start + CLOCK_ERROR for sleep, wake in naps)
                              + drowsy),
        "cpu_seconds": (1e-3, used.sandbox_seconds * CPUS),
        "memory_byte_seconds": (reserved - MILLISECOND * MEMORY, reserved + MILLISECOND * MEMORY),
        "used_memory_byte_seconds": (1, (used.sandbox_seconds + used.suspended_seconds) * MEMORY),
        "snapshot_byte_seconds": (sum(one.bytes * (one.deleted - one.made - CLOCK_ERROR)
                                      for one in journal.savings if one.tenant == used.tenant),
                                  math.inf),
        "egress_bytes": (PAGE * sum(one.succeeded and is_logged(one.span)
                                    for one in fetches.values()),
                         (PAGE + HEADERS) * sum(nonce in fetches for _, nonce in journal.served))}


@CHECKS.add
def usage_is_what_users_saw(journal):
    for used in journal.usage["tenant"]:
        for field, (least, most) in bounds_of_usage(journal, used).items():
            if getattr(used, field) < least:
                yield f"{field} of {used.tenant} are too few: {getattr(used, field)} < {least}"
            if getattr(used, field) > most:
                yield f"{field} of {used.tenant} are too many: {getattr(used, field)} > {most}"


@CHECKS.add
def nothing_is_left_over(journal):
    for kind, things in journal.leftovers.items():
        if things:
            yield f"{kind} are left over: {things}"


def trend(readings):
    """The medians of the first and the last third of what comes after warming up, if that is long
    enough to tell."""
    warm = [one for one in readings if one.at > readings[0].at + WARMING_UP]
    if (third := len(warm) // 3) >= 30:
        return {field: [statistics.median(getattr(one, field) for one in part)
                        for part in (warm[:third], warm[-third:])]
                for field in ("memory", "descriptors")}
    return None


@CHECKS.add
def no_process_grows(journal):
    for role in ("leader", "standby", "engine") * (journal.seconds >= 10 * WARMING_UP):
        if not any(role in process and trend(some) for process, some in journal.readings.items()):
            yield f"no {role} has lived long enough to show whether it grows"
    for process, readings in journal.readings.items():
        for field, (early, late) in (trend(readings) or {}).items():
            if late > early + {"memory": SPARE_MEMORY, "descriptors": SPARE_DESCRIPTORS}[field]:
                yield f"the {field} of {process} went from {early} to {late}"
    for process, (before, after) in journal.idle_descriptors.items():
        if after > before + SPARE_DESCRIPTORS:
            yield f"{process} has {after} descriptors when it is idle, and had {before}"
