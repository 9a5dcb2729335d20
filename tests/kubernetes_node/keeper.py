"""usage: keeper.py HOME COMMAND...

Runs the command in namespaces and cgroups of its own, and then removes those cgroups and HOME.
It is a process apart from the tests, so that it does this even if they were killed.
"""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

CGROUPS = Path("/sys/fs/cgroup")


def cgroups_named(name: str) -> list[Path]:
    if (CGROUPS / "cgroup.controllers").exists():
        # In version 2, a cgroup with processes cannot hand controllers down. Only the root can.
        return [CGROUPS / name]
    own = (line.split(":", 2) for line in Path("/proc/self/cgroup").read_text().splitlines())
    parents = (CGROUPS / (controllers.removeprefix("name=") or "unified") / path[1:]
               for _, controllers, path in own)
    return [parent / name for parent in parents if parent.exists()]


def make(cgroup: Path) -> None:
    cgroup.mkdir()
    if (cgroup / "cpuset.memory_migrate").exists():
        # In version 1 they start empty, and then admit no process.
        for name in "cpuset.cpus", "cpuset.mems":
            (cgroup / name).write_text((cgroup.parent / name).read_text())


def main(home: Path, command: list[str]) -> None:
    cgroups = cgroups_named(f"curfew-{home.name}")
    # Only init enters the cgroups, since in version 2 it must be able to leave them empty.
    enter = "".join(f"echo 0 >{shlex.quote(str(cgroup))}/cgroup.procs && " for cgroup in cgroups)
    try:
        for cgroup in cgroups:
            make(cgroup)
        subprocess.run(["unshare", "--mount", "--net", "--pid", "--uts", "--ipc", "--mount-proc",
                        "--fork", "--kill-child", "sh", "-c", enter + 'exec unshare --cgroup "$@"',
                        "sh", *command], close_fds=False)
    finally:
        shutil.rmtree(home, ignore_errors=True)
        for cgroup in cgroups:
            for directory, _, _ in os.walk(cgroup, topdown=False):
                os.rmdir(directory)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
