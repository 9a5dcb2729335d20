"""Runs clang-tidy on every source of a finished build.

Most of its time goes into the libraries' headers, so the sources of one folder are checked as one
unit. A unit that passed is not checked again until a file that it includes, its flags, the checks
or clang-tidy change. Passes are remembered in the user's cache directory.
"""

import functools
import hashlib
import json
import os
import shlex
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

TIDY = "clang-tidy-16"
ROOT = Path(__file__).resolve().parent.parent
PASSES = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "curfew-tidy"

Flags = tuple[str, ...]


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


@functools.cache
def digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


def inputs_by_object(build: Path) -> dict[str, list[Path]]:
    """The files that the compiler read for each object, as ninja recorded them."""
    entries = (entry.splitlines() for entry in output_of("ninja", "-C", build, "-t", "deps")
               .strip().split("\n\n"))
    return {lines[0].split(":")[0]: [build / name.strip() for name in lines[1:]]
            for lines in entries}


def flags_in(command: str) -> Flags:
    return tuple(word for word in shlex.split(command) if word.startswith(("-I", "-D", "-std")))


def findings(build: Path, flags: Flags, sources: list[str]) -> str:
    with tempfile.NamedTemporaryFile("w", suffix=".cpp", dir=build) as unit:
        unit.writelines(f'#include "{source}" // NOLINT\n' for source in sources)
        unit.flush()
        result = subprocess.run(
            [TIDY, "--quiet", f"--config-file={ROOT}/.clang-tidy", Path(unit.name).name, "--",
             *flags], cwd=build, capture_output=True, text=True)
    # Two sources may give one name to things of their own.
    if "clang-diagnostic-error" in result.stdout and len(sources) > 1:
        half = len(sources) // 2
        return findings(build, flags, sources[:half]) + findings(build, flags, sources[half:])
    return (result.stdout or result.stderr) if result.returncode else ""


def check(build: Path, flags: Flags, sources: list[str], fingerprint: str) -> bool:
    if (PASSES / fingerprint).exists():
        return True
    if found := findings(build, flags, sources):
        print(found, flush=True)
        return False
    (PASSES / fingerprint).touch()
    return True


def main(build: Path) -> int:
    PASSES.mkdir(parents=True, exist_ok=True)
    inputs = inputs_by_object(build)
    version = output_of(TIDY, "--version")
    units = defaultdict(list)
    for entry in json.loads((build / "compile_commands.json").read_text()):
        units[Path(entry["file"]).parent, flags_in(entry["command"])].append(entry)
    jobs = []
    for (_, flags), entries in sorted(units.items(), key=lambda unit: -len(unit[1])):
        fingerprint = hashlib.sha256((version + " ".join(flags)).encode())
        for path in [ROOT / ".clang-tidy", *(p for one in entries for p in inputs[one["output"]])]:
            fingerprint.update(digest(path))
        jobs.append((build, flags, [one["file"] for one in entries], fingerprint.hexdigest()))
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        failed = list(pool.map(lambda job: check(*job), jobs)).count(False)
    print(f"clang-tidy: {sum(len(job[2]) for job in jobs)} sources in {len(jobs)} units, "
          f"{failed} with findings")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve()))
