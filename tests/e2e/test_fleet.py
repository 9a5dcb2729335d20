"""Three nodes and two engines under churn, while each of them fails in turn."""

import os
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import curfew
from engine import IMAGE
from engine_relay import Relay
from harness import eventually
from insistence import PASSING, insist

ROUNDS = int(os.environ.get("CURFEW_FLEET_ROUNDS", 1))
SLOTS, WORKERS = 3, 6


def settings(far, near_socket):
    sandbox = f'image = "{IMAGE}", memory = "32MiB", suspend_after = "400ms"'
    return f"""
        sandbox.timeout = "5s"
        engines.far = {{ {far.keys}, max_sandboxes = {SLOTS} }}
        engines.near = {{ url = "unix://{near_socket}", max_sandboxes = {SLOTS} }}
        policies.freeze.sandbox = {{ {sandbox} }}
        policies.stop.sandbox = {{ {sandbox}, suspend = "stop" }}
        policies.warm.sandbox = {{ {sandbox}, warm = 1 }}
        """


class Churn:
    def __init__(self, client):
        self.client, self.is_over, self.done = client, threading.Event(), Counter()
        self.most_running = Counter()

    def work(self):
        while not self.is_over.is_set():
            try:
                session = self.client.session("worker", ttl=3600,
                                              policy=random.choice(["freeze", "stop", "warm"]))
            except (*PASSING, curfew.SessionEnded):
                self.is_over.wait(0.2)
            else:
                self.use(session)

    def use(self, session):
        insist(lambda: session.write_file("/kept", session.id))
        for _ in range(3):
            if random.random() < 0.5:
                insist(session.suspend)
                self.done["suspensions"] += 1
            time.sleep(random.uniform(0, 0.6))
            # A command dies with its engine.
            while (read := insist(lambda: session.exec(["cat", "/kept"]))).exit_code == 137:
                pass
            assert read.stdout == session.id, read
            self.done["commands"] += 1
        self.done[f"sessions on {insist(session.info).sandbox.engine}"] += 1
        with suppress(curfew.SessionEnded):
            insist(random.choice([session.close, lambda: session.set_deadline(0.2)]))
        session.leave()

    def watch(self, engines):
        while not self.is_over.wait(0.1):
            for name, engine in engines.items():
                with suppress(OSError):
                    states = list(engine.states().values())
                    self.most_running |= {name: states.count("running") + states.count("paused")}


def test_a_fleet_under_churn_loses_no_file_and_leaves_no_container(two_engines, make_cluster):
    def await_more(what, count):
        goal = churn.done[what] + count
        eventually(lambda: churn.done[what] >= goal or any(one.done() for one in threads))

    def cut_an_engine_off():
        relay.cut_off()
        eventually(lambda: client.engines()[1].state in ("slow", "down"))
        cluster.kill_the_leader()
        relay.release()

    far, near = two_engines
    with Relay(near) as relay, ThreadPoolExecutor(WORKERS + 1) as pool:
        cluster = make_cluster(3, other_settings=settings(far, relay.socket_path))
        cluster.leader()
        churn = Churn(client := curfew.Client([node.url for node in cluster.nodes]))
        threads = [pool.submit(churn.work) for _ in range(WORKERS)]
        threads.append(pool.submit(churn.watch, {"far": far, "near": near}))
        try:
            for fault in [cluster.kill_the_leader, far.restart, cut_an_engine_off] * ROUNDS:
                await_more("commands", 15)
                fault()
            for engine in "far", "near":
                await_more(f"sessions on {engine}", 1)
        finally:
            churn.is_over.set()
            relay.release()
        for thread in threads:
            thread.result()
        for engine in "far", "near":
            client.drain_engine(engine)
        eventually(lambda: not far.containers() and not near.containers())
        eventually(lambda: [one.slots for one in client.engines()] == [0, 0])
        relay.shutdown()
    print(dict(churn.done), "and at most at once:", dict(churn.most_running))
    assert max(churn.most_running.values()) == SLOTS
