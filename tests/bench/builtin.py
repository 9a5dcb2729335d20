"""The built-in engine with curfew/base, beside Docker's own API with the same files."""

import argparse
import operator
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from builtin_engine import Builtin, serving_engine
from containers import Bare, Sandbox, available_mebibytes, compare, first_answer, timed
from engine import Docker, Engine, running
from harness import Daemon, eventually
from peers import serving

COPY = "localhost/curfew-base"

MAKE_PROJECT = r"""mkdir -p /tmp/p && cd /tmp/p && cp -r /usr/include/linux headers
for i in $(seq 20); do
  printf '#include <stdio.h>\n#include <stdlib.h>\n' >f$i.c
  for j in $(seq 10); do
    echo "int f${i}_$j(int n) { for (; n < 99; ++n) printf(\"%d\", n * rand()); return n; }"
  done >>f$i.c
done
echo 'int main(void) { return 0; }' >main.c
printf 'CFLAGS=-O2\nmain: $(patsubst %%.c,%%.o,$(wildcard *.c))\n' >Makefile
tar -czf /tmp/p.tgz ."""

BUILD_PROJECT = 'cd "$(mktemp -d)" && tar -xzf /tmp/p.tgz && make -s && ./main'


def burst(make: Callable[[], Bare | Sandbox], count: int = 100) -> float:
    def one(_: int) -> Bare | Sandbox:
        (made := make()).run()
        return made

    with ThreadPoolExecutor(count) as pool:
        began = time.perf_counter()
        made = list(pool.map(one, range(count)))
        taken = time.perf_counter() - began
        list(pool.map(operator.methodcaller("remove"), made))
    time.sleep(2)
    return taken


def removal(make: Callable[[], Bare | Sandbox]) -> float:
    (made := make()).run()
    return timed(made.remove)


def measure_speed(daemon: Daemon, docker: Engine, rounds: int) -> None:
    def ours() -> Sandbox:
        return Sandbox(daemon)

    def theirs() -> Bare:
        return Bare(docker, COPY)

    compare("Built-in: create to first answer / Docker", lambda: first_answer(ours),
            lambda: first_answer(theirs), rounds, calls=6)
    compare("Built-in: close until gone / Docker", lambda: removal(ours), lambda: removal(theirs),
            rounds, calls=4)
    box, bare = ours(), theirs()
    box.run("sh", "-ec", MAKE_PROJECT)
    bare.run("sh", "-ec", MAKE_PROJECT)
    compare("Built-in: unpack and compile / Docker",
            lambda: timed(lambda: box.run("sh", "-c", BUILD_PROJECT)),
            lambda: timed(lambda: bare.run("sh", "-c", BUILD_PROJECT)), rounds, calls=1)
    box.remove()
    bare.remove()
    compare("Built-in: 100 creates at once / Docker", lambda: burst(ours), lambda: burst(theirs),
            max(rounds // 2, 1), calls=1)


def measure_density(daemon: Daemon, count: int = 1000) -> None:
    """What the whole machine loses in available memory, the daemon and the engine included."""
    def create_time() -> float:
        return 1000 * statistics.median(first_answer(lambda: Sandbox(daemon)) for _ in range(20))

    first = create_time()
    time.sleep(5)
    before = available_mebibytes()
    for _ in range(count):
        (box := Sandbox(daemon)).run()
        box.client.http.close()
    time.sleep(5)
    print(f"  {count} idle sandboxes: {(before - available_mebibytes()) / count:.2f} MiB each")
    print(f"  Create to first answer: {first:.1f} ms among none, {create_time():.1f} ms among all")


def settings(engine: Builtin) -> str:
    return f"""{engine.setting}
        sandbox.engine = "unix://{engine.socket}"
        policies.box.sandbox.image = "curfew/base" """


def copy_base(daemon: Daemon, engine: Builtin, docker: Engine) -> None:
    box = Sandbox(daemon)
    docker.run("import", "--change", "USER user", "-", COPY, input=engine.tar_of_base())
    box.remove()
    eventually(lambda: not engine.processes())
    time.sleep(10)


def measure(home: Path, options: argparse.Namespace) -> None:
    with (serving_engine(Builtin(size="6GiB"), stock="base") as engine,
          serving(home, settings(engine)) as daemon):
        with running(Docker()) as docker:
            copy_base(daemon, engine, docker)
            measure_speed(daemon, docker, options.rounds)
        measure_density(daemon)
