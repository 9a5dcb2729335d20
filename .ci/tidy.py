"""Runs clang-tidy on every source of a finished build.

It checks the same units that the compiler got. One that passed is not checked again until a file
that it includes, its flags, the checks or clang-tidy change. Passes are remembered in a cache.
"""

import functools
import hashlib
import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

# Older versions also search the system's headers, which takes three times as long.
TIDY = "clang-tidy-22"
ROOT = Path(__file__).resolve().parent.parent
PASSES = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "curfew-tidy"

Flags = tuple[str, ...]


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


@functools.cache
def digest(path: Path) -> bytes:
    """The same in every checkout, although Meson's unity files name sources by absolute paths."""
    return hashlib.sha256(path.read_bytes().replace(bytes(ROOT), b"")).digest()


def inputs_by_object(build: Path) -> dict[str, list[Path]]:
    """The files that the compiler read for each object, as ninja recorded them."""
    entries = (entry.splitlines() for entry in output_of("ninja", "-C", build, "-t", "deps")
               .strip().split("\n\n"))
    return {lines[0].split(":")[0]: [build / name.strip() for name in lines[1:]]
            for lines in entries}


def flags_in(command: str) -> Flags:
    return tuple(word for word in shlex.split(command) if word.startswith(("-I", "-D", "-std")))


def check(build: Path, source: str, flags: Flags, fingerprint: str) -> bool:
    if (PASSES / fingerprint).exists():
        return True
    result = subprocess.run(
        [TIDY, "--quiet", f"--config-file={ROOT}/.clang-tidy", source, "--", *flags], cwd=build,
        capture_output=True, text=True)
    if result.returncode:
        print(result.stdout or result.stderr, flush=True)
        return False
    (PASSES / fingerprint).touch()
    return True


def main(build: Path) -> int:
    PASSES.mkdir(parents=True, exist_ok=True)
    inputs = inputs_by_object(build)
    version = output_of(TIDY, "--version")
    jobs = []
    for unit in json.loads((build / "compile_commands.json").read_text()):
        flags = flags_in(unit["command"])
        fingerprint = hashlib.sha256((version + " ".join(flags)).encode())
        for path in [ROOT / ".clang-tidy", *inputs[unit["output"]]]:
            fingerprint.update(digest(path))
        jobs.append((build, unit["file"], flags, fingerprint.hexdigest()))
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        failed = list(pool.map(lambda job: check(*job), jobs)).count(False)
    print(f"clang-tidy: {len(jobs)} units, {failed} with findings")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve()))
