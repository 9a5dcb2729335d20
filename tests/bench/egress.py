"""The gateway on the built-in engine, beside Squid. Both carry the same curl to the same nginx."""

import argparse
import shutil
import socket
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import ratios
from builtin_engine import Builtin, serving_engine
from containers import Sandbox, timed
from harness import eventually, run
from network_lab import PUBLIC, Lab, inside, open_lab
from peers import nginx_command
from rounds import require

MEGABYTES, CLIENTS, CONNECTIONS = 2000, 20, 500
THROUGH_SQUID = "--noproxy", "", "--proxytunnel", "--proxy", "127.0.0.1:3128"
CURL = "curl", "--fail", "--fail-early", "--silent", "--show-error"
DOWNLOAD = *CURL, "--output", "/dev/null", "http://files.example.com/large"
CONNECT = (*CURL, "--header", "Connection: close",
           f"http://files.example.com/empty?[1-{CONNECTIONS}]")
COMPUTE = "timeout 3 sh -c 'while :; do :; done' || true"


def start_peers(lab: Lab, home: Path) -> None:
    home.chmod(0o777)
    (home / "empty").touch()
    with (home / "large").open("w") as large:
        large.truncate(MEGABYTES * 10**6)
    with inside(lab.world):
        lab.spawn(*nginx_command(home, f"listen 80 backlog=4096; root {home}; sendfile on;"))
    (home / "squid.conf").write_text("\n".join([
        "http_port 127.0.0.1:3128", "acl allowed dstdomain .example.com",
        "http_access allow allowed",
        "cache deny all", "access_log none", "cache_log /dev/null", "pid_filename none",
        "pinger_enable off", "shutdown_lifetime 0 seconds", f"dns_nameservers {PUBLIC}"]))
    lab.spawn(shutil.which("squid") or "/usr/sbin/squid", "-N", "-f", home / "squid.conf")
    for address in (PUBLIC, 80), ("127.0.0.1", 3128):
        eventually(lambda: socket.socket().connect_ex(address) == 0)


def together(tasks: list[Callable[[], object]]) -> None:
    with ThreadPoolExecutor(len(tasks)) as pool:
        for started in [pool.submit(task) for task in tasks]:
            started.result()


def compare(name: str, amount: float, ours: Callable[[], object], theirs: Callable[[], object],
            rounds: int) -> None:
    times = [(timed(ours), timed(theirs)) for _ in range(rounds)]
    curfew, squid = (amount / statistics.median(side) for side in zip(*times))
    print(f"  {curfew:.0f}, and Squid {squid:.0f}")
    ratios.record(f"Egress: {name} / Squid", curfew / squid)


def p99_of_exec(box: Sandbox, load: Callable[[], object]) -> float:
    times = []
    with ThreadPoolExecutor() as pool:
        loading = pool.submit(load)
        while not loading.done():
            times.append(timed(box.run))
            time.sleep(0.005)
        loading.result()
    require(len(times) > 20, "too few commands have run")
    return 1000 * statistics.quantiles(times, n=100, method="inclusive")[98]


def measure(home: Path, options: argparse.Namespace) -> None:
    with (serving_engine(Builtin(size="3GiB"), stock="base") as engine,
          TemporaryDirectory() as served, open_lab(home) as lab):
        start_peers(lab, Path(served))
        daemon = lab.start_daemon(f"""
            engines.default = {{ type = "builtin", url = "unix://{engine.socket}" }}
            [policies.box.sandbox]
            image = "curfew/base"
            cpus = 2
            egress.allow = ["*.example.com"]""")
        quiet, *boxes = (Sandbox(daemon) for _ in range(CLIENTS + 1))
        download = partial(boxes[0].run, *DOWNLOAD)
        connect = partial(together, [partial(box.run, *CONNECT) for box in boxes])
        compare("megabytes a second", MEGABYTES, download, partial(run, *DOWNLOAD, *THROUGH_SQUID),
                options.rounds)
        by_squid = partial(together, [partial(run, *CONNECT, *THROUGH_SQUID)] * CLIENTS)
        compare("connections a second", CLIENTS * CONNECTIONS, connect, by_squid, options.rounds)
        compute = partial(together, [partial(box.run, "sh", "-c", COMPUTE) for box in boxes])
        loads: dict[str, Callable[[], object]] = {
            "nothing": partial(time.sleep, 3), "the download": download, "the connections": connect,
            "those through Squid": by_squid, "as many sandboxes that only compute": compute}
        for name, load in loads.items():
            p99 = statistics.median(p99_of_exec(quiet, load) for _ in range(options.rounds))
            print(f"  A quiet sandbox's exec beside {name}, p99: {p99:.1f} ms")
        first = statistics.median(timed(lambda: Sandbox(daemon).run()) for _ in range(20))
        print(f"  Create to first answer, with a gateway: {1000 * first:.0f} ms")
