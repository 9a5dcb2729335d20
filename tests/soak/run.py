"""One soak: users work while faults come, and then all is cleared away and counted."""

import os
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import curfew
from harness import anonymous_bytes, eventually
from insistence import insist
from soak import inventory
from soak.audit import SPARE_DESCRIPTORS, all_has_been_tried
from soak.journal import Journal, Reading, Span
from soak.sdks import E2bSdk, PythonSdk
from soak.user import User
from soak.world import POLICIES, TENANTS

# Those of each tenant's agents.
SDKS = PythonSdk, E2bSdk, PythonSdk


def reading_of(pid):
    return Reading(time.time(), anonymous_bytes(pid), len(os.listdir(f"/proc/{pid}/fd")))


def settle(is_settled):
    """If that never comes, the audit says what is amiss."""
    with suppress(TimeoutError):
        eventually(lambda: is_settled() or time.sleep(0.3))


class Soak:
    def __init__(self, world, seconds):
        """With no `seconds` it hurries, has fewer agents, and ends once everything has happened."""
        self.world, self.seconds, self.journal = world, seconds, Journal(seconds)
        self.is_over = threading.Event()
        self.owners = {}

    def run(self):
        world, journal = self.world, self.journal
        idle = {role: reading_of(pid).descriptors for _, role, pid in self.processes()}
        with ExitStack() as exits, ThreadPoolExecutor(len(TENANTS) * len(SDKS) + 1) as pool:
            threads = [pool.submit(user.work, self.is_over) for user in self.users(exits)]
            threads.append(pool.submit(self.watch))
            try:
                self.make_trouble()
            finally:
                self.is_over.set()
            for thread in threads:
                thread.result()
        # Which removes the warm containers.
        for name in world.engines:
            world.admin.drain_engine(name)
        self.read_the_books()
        for client in world.admin, *self.owners.values():
            client.close()
        settle(lambda: self.is_as_idle_as(idle))
        return journal

    def is_as_idle_as(self, before):
        counts = self.journal.idle_descriptors = {
            name: (before[role], reading_of(pid).descriptors)
            for name, role, pid in self.processes()}
        return all(now <= then + SPARE_DESCRIPTORS for then, now in counts.values())

    def users(self, exits):
        for tenant in TENANTS:
            owner = self.owners[tenant] = self.world.client(
                self.world.admin.create_key("tenant", tenant=tenant).token)
            for number, kind in enumerate(SDKS if self.seconds else SDKS[:2]):
                agent = f"{kind.name}-{number}"
                token = owner.create_key(agent_id=agent, policies=POLICIES).token
                sdk = exits.enter_context(closing(kind(self.world, agent, token)))
                yield User(sdk, tenant, self.world.admin, self.journal, random.Random(),
                           0.6 if self.seconds else 0.1)

    def await_progress(self):
        def commands():
            return self.journal.done["commands by Python"] + self.journal.done["commands by E2B"]

        goal = commands() + (random.randint(5, 40) if self.seconds else 5)
        eventually(lambda: commands() >= goal or time.sleep(0.1))

    def make_trouble(self):
        began = time.monotonic()
        for fault in self.fail_over, self.kill("shaky"), self.kill("docker"):
            self.await_progress()
            fault()
        while not self.journal.done["kills of the leader"]:
            self.await_progress()
            self.fail_over()
        while (elapsed := time.monotonic() - began) < self.seconds:
            faults = [self.kill("shaky"), self.kill("docker")]
            # The last leader stays, so that what it leaks in one term shows too.
            if elapsed < self.seconds * 0.7:
                faults += [self.fail_over, self.fail_over, self.kill("shaky", self.fail_over),
                           self.kill("docker", self.fail_over)]
            self.await_progress()
            random.choice(faults)()
        settle(self.has_tried_all)

    def kill(self, engine, meanwhile=lambda: None):
        def fault():
            with self.world.killed(engine):
                meanwhile()
            self.journal.done[f"kills of {engine}"] += 1

        return fault

    def fail_over(self):
        began, cluster = time.time(), self.world.cluster
        if cluster.leader() is self.world.veteran:
            self.world.freeze_the_leader()
            self.journal.done["freezes of the leader"] += 1
        else:
            cluster.kill_the_leader()
            self.journal.done["kills of the leader"] += 1
        self.journal.failovers.append(Span(began, time.time()))

    def processes(self):
        """Each one's name, role and id."""
        for number, node in enumerate(self.world.cluster.nodes):
            with suppress(OSError):
                leads = node.call("GET", "/leaderz").status == 200
                yield f"node{number}", "leader" if leads else "standby", node.process.pid
        for name in "steady", "shaky":
            yield name, "engine", self.world.engines[name].service.pid

    def watch(self):
        while not self.is_over.wait(0.5):
            for name, role, pid in self.processes():
                # One that has been killed has no memory to show.
                with suppress(OSError, IndexError):
                    reading = reading_of(pid)
                    self.journal.readings.setdefault(f"{name} ({role} {pid})", []).append(reading)
            with suppress(curfew.CurfewError):
                if any(one.waiting for one in self.world.admin.tenants()):
                    self.journal.done["looks that found creates waiting"] += 1

    def stock(self):
        return inventory.added(self.world.unused, inventory.on_engines(self.world.engines)
                               | insist(lambda: inventory.in_the_books(self.world.admin)))

    def has_tried_all(self):
        if not (holdings := self.journal.holdings) or not all(holdings.values()):
            for kind, things in self.stock().items():
                holdings.setdefault(kind, set()).update(things)
        return not any(all_has_been_tried(self.journal))

    def is_cleared(self):
        left = self.journal.leftovers = self.stock()
        dockers_own = left["cgroups on docker"] & self.world.cgroups_at_dockers_deaths
        left["cgroups on docker"] -= dockers_own
        self.journal.done["cgroups that Docker left when it was killed"] = len(dockers_own)
        return not any(left.values())

    def read_the_books(self):
        journal, admin = self.journal, self.world.admin
        settle(self.is_cleared)
        journal.sessions = list(admin.sessions())
        journal.usage = {by: admin.usage(by=by) for by in ("tenant", "agent", "policy", "day")}
        journal.usage["own key"] = [row for owner in self.owners.values() for row in owner.usage()]
        journal.served = [(headers["Host"], line.split()[1].partition("?")[2])
                          for line, headers in self.world.sites.requests]
