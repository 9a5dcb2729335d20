"""Checks that includes point one way: app -> actors -> store -> messages."""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

# What each folder must not include, by the start of the included path.
FORBIDDEN = {
    "messages": ("store/", "actors/", "app/"),
    # Published: it is also built as part of the client, which has none of the other folders.
    "messages/v1": ("messages/", "fmt/"),
    "store": ("actors/", "app/", "caf/", "messages/actors.hpp", "messages/v1/service_actor.hpp"),
    "actors": ("app/", "boost/beast", "toml++/"),
    "subprojects/curfew-client": ("messages/", "store/", "actors/", "app/"),
}


def violations() -> list[str]:
    found = []
    for folder, forbidden in FORBIDDEN.items():
        for path in sorted((ROOT / folder).rglob("*.[ch]pp")):
            for number, line in enumerate(path.read_text().splitlines(), start=1):
                included = re.match(r'\s*#\s*include\s*["<](.+)[">]', line)
                if included and included[1].startswith(forbidden + ("../",)):
                    place = f"{path.relative_to(ROOT)}:{number}"
                    found.append(f"{place}: {folder}/ must not include {included[1]}")
    return found


if __name__ == "__main__":
    sys.exit("\n".join(violations()) or None)
