"""What a soak runs on: three nodes behind nginx and three engines, in a lab with servers."""

import functools
import random
import shutil
import signal
import time
from contextlib import ExitStack, contextmanager

import curfew
from builtin_engine import Builtin, serving_engine
from cluster import Cluster, Etcd
from engine import IMAGE, DockerInCgroup, cgroups_like, running
from network_lab import LabDaemon, open_lab
from nginx import behind_nginx
from sites import Sites
from soak import inventory

ADMIN = "ad" * 16
ALLOWED, DENIED, PAGE = "api.example.com", "other.example.com", 50_000
CPUS, MEMORY = 0.5, 32 << 20
# Each tenant has a quota of another kind, which comes to so many sandboxes.
QUOTA = 3
TENANTS = {"red": f"max_sandboxes = {QUOTA}", "green": f'memory = "{QUOTA * MEMORY >> 20}MiB"',
           "blue": f"max_sessions = {QUOTA}"}
SANDBOXES = {"freeze": 'suspend = "freeze"', "stop": 'suspend = "stop"',
             "drowsy": 'warm = 1, suspend_after = "400ms"', "kept": 'keep_for = "24h"'}
POLICIES = list(SANDBOXES)
# By default tcmalloc's threads keep up to 32 MiB that is free. They take many minutes to get there,
# which looks like a leak and would hide one.
SMALL_CACHES = {"TCMALLOC_MAX_TOTAL_THREAD_CACHE_BYTES": str(1 << 20)}


def settings(home, engines):
    (home / "admin").write_text(ADMIN)
    return "\n".join([
        f'tokens = [{{ token_file = "{home}/admin", role = "admin" }}]',
        *(f'engines.{name} = {{ url = "unix://{engine.socket}", max_sandboxes = 3, type = '
          f'"{"builtin" if isinstance(engine, Builtin) else "docker"}" }}'
          for name, engine in engines.items()),
        *(f"tenants.{name} = {{ policies = {POLICIES}, {quota} }}"
          for name, quota in TENANTS.items()),
        *(f'policies.{name}.sandbox = {{ image = "{IMAGE}", cpus = {CPUS}, {more}, '
          f'memory = "{MEMORY >> 20}MiB", egress.allow = ["{ALLOWED}"] }}'
          for name, more in SANDBOXES.items()), ""])


class World:
    """A leak dies with its process. So one node is only ever frozen, and the built-in engine
    "steady" is never killed, while its twin "shaky" is."""

    def __init__(self, home, exits):
        lab = exits.enter_context(open_lab(home))
        self.sites = Sites(lab)
        (self.sites.files / "page").write_bytes(random.randbytes(PAGE))
        self.engines = {name: exits.enter_context(serving_engine(Builtin(size="1GiB")))
                        for name in ("steady", "shaky")}
        self.engines["docker"] = exits.enter_context(running(DockerInCgroup()))
        self.unused = inventory.on_engines(self.engines)
        self.cgroups_at_dockers_deaths = set()
        for name, engine in self.engines.items():
            exits.callback(shutil.copy, engine.home / "log", home / f"{name}.log")
        self.cluster = Cluster(home, Etcd(home), other_settings=settings(home, self.engines))
        exits.callback(self.cluster.close)
        self.front = exits.enter_context(behind_nginx(
            self.cluster, functools.partial(LabDaemon, env=SMALL_CACHES)))
        self.veteran = self.cluster.leader()
        self.admin = exits.enter_context(self.client(ADMIN))

    def client(self, token):
        return curfew.Client([node.url for node in self.cluster.nodes], token=token)

    def freeze_the_leader(self):
        frozen = self.cluster.leader()
        frozen.process.send_signal(signal.SIGSTOP)
        try:
            self.cluster.leader(frozen)
        finally:
            frozen.process.send_signal(signal.SIGCONT)

    @contextmanager
    def killed(self, name):
        engine = self.engines[name]
        engine.stop(signal.SIGKILL)
        try:
            yield
            time.sleep(random.uniform(0, 1))
        finally:
            (self.restart_docker if name == "docker" else engine.serve)()

    def restart_docker(self):
        """Of a container that it was starting, it forgets the shim and may never remove the cgroup.
        No call of its API reaches either. The manual tells an operator to kill the shim."""
        docker = self.engines["docker"]
        shims = docker.shims()
        self.cgroups_at_dockers_deaths |= {one.name for one in cgroups_like(f"{docker.cgroup}/*")}
        docker.serve()
        docker.end_leftovers(shims)


@contextmanager
def open_world(home):
    with ExitStack() as exits:
        yield World(home, exits)
