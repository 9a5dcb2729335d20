"""Checks that includes point one way: between the layers, and between any two folders."""

import graphlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent

# What each folder must not include, by the start of the included path.
FORBIDDEN = {
    "messages": ("store/", "actors/", "app/"),
    # Published: it is also built as part of the client, which has none of the other folders.
    "messages/v1": ("messages/", "fmt/"),
    "store": ("actors/", "app/", "caf/", "messages/actors.hpp", "messages/v1/service_actor.hpp"),
    "actors": ("app/", "boost/beast", "toml++/"),
    "app": ("tests/",),
    "subprojects/curfew-client": ("messages/", "store/", "actors/", "app/"),
}
LAYERS = ("messages/", "store/", "actors/", "app/")

# Every other folder in actors/ is one actor's, and knows the others only by their handles.
BELOW_THE_ACTORS = {"actors/runtime", "actors/shared", "actors/rules"}
ABOVE_THE_ACTORS = {"actors", "actors/dispatch", "actors/gateway"}


class Include(NamedTuple):
    place: str
    folder: str
    target: str

    @property
    def target_folder(self) -> str:
        return str(PurePosixPath(self.target).parent)


def includes_under(root: Path, top: str) -> Iterator[Include]:
    for path in sorted((root / top).rglob("*.[ch]pp")):
        name = path.relative_to(root)
        for number, line in enumerate(path.read_text().splitlines(), start=1):
            if included := re.match(r'\s*#\s*include\s*["<](.+)[">]', line):
                yield Include(f"{name}:{number}", str(name.parent), included[1])


def violations(root: Path) -> Iterator[str]:
    for top, forbidden in FORBIDDEN.items():
        for one in includes_under(root, top):
            if one.target.startswith(forbidden + ("../",)):
                yield f"{one.place}: {top}/ must not include {one.target}"
    edges: dict[str, dict[str, Include]] = {}
    for one in (one for top in LAYERS for one in includes_under(root, top)):
        if one.target.startswith(LAYERS) and one.target_folder != one.folder:
            edges.setdefault(one.folder, {}).setdefault(one.target_folder, one)
            if (one.folder.startswith("actors/") and one.folder not in ABOVE_THE_ACTORS
                    and one.target.startswith("actors/")
                    and one.target_folder not in BELOW_THE_ACTORS):
                yield f"{one.place}: {one.folder}/ must not include {one.target}"
    try:
        graphlib.TopologicalSorter(edges).prepare()
    except graphlib.CycleError as error:
        cycle = error.args[1]
        for target, folder in zip(cycle, cycle[1:]):
            one = edges[folder][target]
            yield f"{one.place}: {one.target} is part of a cycle of folders"


if __name__ == "__main__":
    sys.exit("\n".join(violations(Path(sys.argv[1]) if sys.argv[1:] else ROOT)) or None)
