"""A small cell through Curfew, beside Jupyter's own client in the same sandbox."""

import argparse
import json
import statistics
from pathlib import Path

import ratios
from builtin_engine import Builtin, serving_engine
from containers import timed
from peers import serving

CELL, CALLS = "6 * 7", 200

#: It times itself, so only Curfew's figure includes the way into the sandbox.
JUPYTER = f"""
import time
from jupyter_client.manager import start_new_kernel
manager, client = start_new_kernel()
times, shown = [], []
for _ in range({CALLS}):
    began = time.perf_counter()
    client.execute_interactive({CELL!r}, output_hook=lambda message: shown.append(message))
    times.append(time.perf_counter() - began)
manager.shutdown_kernel(now=True)
assert sum(one["msg_type"] == "execute_result" for one in shown) == {CALLS}
print(times)"""


def measure(home: Path, options: argparse.Namespace) -> None:
    with (serving_engine(Builtin(size="5GiB"), stock="code") as engine,
          serving(home, f"""{engine.setting}
              sandbox.engine = "unix://{engine.socket}"
              policies.default.sandbox = {{ image = "curfew/code", cpus = 2 }}""") as daemon):
        path, client = daemon.create(), daemon.connect()

        def run_cell() -> None:
            ran = client.send("POST", f"{path}/code", {"code": CELL}).receive()
            assert ran["results"][0]["text"] == "42"

        first = timed(run_cell)
        ours: list[float] = []
        theirs: list[float] = []
        for _ in range(options.rounds):
            ours += [timed(run_cell) for _ in range(CALLS)]
            theirs += json.loads(daemon.call("POST", f"{path}/exec", {
                "command": ["python3", "-c", JUPYTER]})["stdout"])
    curfew, jupyter = statistics.median(ours), statistics.median(theirs)
    print(f"  {1000 * curfew:.2f} ms, and Jupyter's client {1000 * jupyter:.2f} ms; "
          f"the first cell {first:.2f} s")
    ratios.record("A small cell / Jupyter's client", jupyter / curfew)
