"""An agent that works in one sandbox after another, and notes what it is told."""

import copy
import hashlib
import secrets
import threading
import time
import traceback
from collections import Counter

from insistence import insist
from soak.journal import Fetch, Inspection, Saving, Span, Stay, Workspace
from soak.sdks import FailedToStart
from soak.world import ALLOWED, DENIED, PAGE

RUNS = "/root/runs"
FILES = [f"/root/file{number}" for number in range(3)]
SHELF = 2

# Two that hold their sandboxes while they wait for room could wait for each other.
forking = threading.Lock()


def timed(call, *arguments):
    start = time.time()
    call(*arguments)
    return Span(start, time.time())


def digest(text):
    return text and hashlib.sha256(text.encode()).hexdigest()


class User:
    def __init__(self, sdk, tenant, admin, journal, chance, pause):
        """It waits for `pause` seconds between its steps, on average."""
        self.sdk, self.tenant, self.admin, self.journal = sdk, tenant, admin, journal
        self.chance, self.pause = chance, pause
        self.boxes = {}
        #: Its snapshots, oldest first: the files of each, and when it was made.
        self.shelf = {}

    def work(self, is_over):
        while not is_over.is_set():
            self.guarded(self.do_a_job)
        for snapshot in list(self.shelf):
            self.guarded(lambda: self.end(self.use_up(snapshot, "freeze")))

    def guarded(self, job):
        try:
            job()
        except Exception:
            self.journal.surprises.append(f"{time.time():.3f}, {self.sdk.name} of {self.tenant} in "
                                          f"{list(self.boxes)}: {traceback.format_exc(-6)}")
            for box in list(self.boxes):
                self.end(box)

    def count(self, what):
        self.journal.done[f"{what} by {self.sdk.name}"] += 1

    def do_a_job(self):
        policy = self.chance.choice(self.sdk.policies)
        if len(self.shelf) > SHELF:
            # The first stays for the whole soak.
            box = self.use_up(list(self.shelf)[1], policy)
        elif self.shelf and self.chance.random() < 0.2:
            box = self.restore(self.chance.choice(list(self.shelf)), policy)
        else:
            [box] = self.start(lambda: [self.sdk.create(policy, None)], Workspace())
        for step in (self.write, self.run, self.do_the_rarest) * 2:
            time.sleep(self.chance.uniform(0, 2 * self.pause))
            step(box)
        self.inspect("sandbox", box)
        self.end(box, shelves=True)

    def do_the_rarest(self, box):
        """So that a short soak does everything too."""
        steps = {"fetches": self.fetch, "suspensions": self.nap, "snapshots": self.snapshot}
        if not forking.locked():
            steps["forks"] = self.fork
        steps[min(steps, key=lambda what: self.journal.done[f"{what} by {self.sdk.name}"]
                  + 2 * self.chance.random())](box)

    def start(self, create, files):
        gives_up = time.monotonic() + 120
        while True:
            began = time.time()
            try:
                boxes = create()
                break
            except FailedToStart:
                self.count("creates that failed")
                if time.monotonic() > gives_up:
                    raise
                time.sleep(0.3)
        for box in boxes:
            self.boxes[box] = copy.deepcopy(files)
            self.journal.stays[box] = Stay(self.tenant, Span(began, time.time()))
            self.count("sessions")
        return boxes

    def end(self, box, shelves=False):
        files = self.boxes.pop(box)
        self.journal.stays[box].close = timed(self.sdk.end, box, self.chance)
        if kept := insist(lambda: self.admin.session_info(box)).summary.snapshot:
            self.shelve(kept, files)
            self.journal.done["snapshots at a session's end"] += 1
            if not shelves:
                self.drop(kept)

    def inspect(self, kind, box):
        acknowledged = copy.deepcopy(self.boxes[box])
        found = Workspace({path: digest(self.sdk.read(box, path)) for path in acknowledged.digests},
                          Counter((self.sdk.read(box, RUNS) or "").split()))
        self.journal.inspections.append(Inspection(f"{kind} {box}", acknowledged, found))

    def write(self, box):
        # Too large for Btrfs to keep among its metadata, where a leak would be hard to see.
        path, text = self.chance.choice(FILES), secrets.token_hex(self.chance.randint(4096, 65536))
        self.sdk.write(box, path, text)
        self.boxes[box].digests[path] = digest(text)
        self.count("files")

    def run(self, box, rest=None):
        """Returns its nonce, and whether the rest has succeeded."""
        nonce = secrets.token_hex(8)
        # It lasts a while, so that faults meet commands that are under way.
        rest = rest or f"sleep {self.chance.uniform(0, 2 * self.pause):.2f}"
        script = f"n={nonce}; echo $n >>{RUNS}; echo $n; {rest}"
        code, output = self.sdk.run(box, script, nonce)
        # What dies with its sandbox is killed.
        if code in (None, 137):
            self.count("commands in doubt")
        else:
            assert output in (None, nonce + "\n"), (code, output)
            self.boxes[box].runs[nonce] = 1
            self.count("commands")
        if self.sdk.run_again and (code is None or self.chance.random() < 0.2):
            again, _ = self.sdk.run_again(box, script, nonce)
            assert again == code, f"{nonce} gave {code}, and then {again}"
            self.count("repeated nonces")
        return nonce, code == 0

    def fetch(self, box):
        began = time.time()
        nonce, succeeded = self.run(box, f"! wget -qO- http://{DENIED}/page?$n && "
                                    f"[ $(wget -qO- http://{ALLOWED}/page?$n | wc -c) = {PAGE} ]")
        self.journal.fetches[nonce] = Fetch(self.tenant, Span(began, time.time()), succeeded)
        self.count("fetches" if succeeded else "fetches that failed")

    def nap(self, box):
        suspension = timed(self.sdk.suspend, box)
        time.sleep(self.chance.uniform(0.1, 4 * self.pause))
        self.journal.stays[box].naps.append((suspension, timed(self.sdk.resume, box)))
        self.count("suspensions")

    def fork(self, box):
        if not forking.acquire(blocking=False):
            return
        try:
            count = self.chance.choice([1, 1, 2])
            for fork in self.start(lambda: self.sdk.fork(box, count), self.boxes[box]):
                self.run(fork)
                self.inspect("fork", fork)
                self.end(fork)
                self.count("forks")
        finally:
            forking.release()

    def snapshot(self, box):
        self.shelve(self.sdk.snapshot(box), self.boxes[box])
        self.count("snapshots")

    def shelve(self, snapshot, files):
        size = insist(lambda: self.admin.snapshot(snapshot, tenant=self.tenant)).bytes
        self.shelf[snapshot] = copy.deepcopy(files), size, time.time()

    def restore(self, snapshot, policy):
        [box] = self.start(lambda: [self.sdk.create(policy, snapshot)], self.shelf[snapshot][0])
        self.inspect(f"snapshot {snapshot} in", box)
        self.count("restores")
        return box

    def use_up(self, snapshot, policy):
        """Returns a sandbox that must outlive it."""
        try:
            return self.restore(snapshot, policy)
        finally:
            self.drop(snapshot)

    def drop(self, snapshot):
        _, size, made = self.shelf.pop(snapshot)
        self.journal.savings.append(Saving(self.tenant, size, made, time.time()))
        self.sdk.delete_snapshot(snapshot)
