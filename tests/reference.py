"""Writes the manual's reference and the man page's commands from the declarations: `./dev docs`."""

import re
import tempfile
from collections.abc import Iterable, Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any

from harness import CURFEW, TESTS, Daemon, helps, run

ROOT = TESTS.parent
MARK = "<!-- ./dev docs writes the rest of this page. -->\n"
SESSION = "/v1/sessions/{session_id}"
#: The introductions describe these, since most commands have them.
COMMON_FLAGS = "--help", "--url", "--json", "--tenant"


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def name_in(schema: Any) -> str:
    """The object that a schema refers to, in brackets if it is a list of them."""
    if "items" in schema:
        return (name := name_in(schema["items"])) and f"[{name}]"
    if "anyOf" in schema:
        return name_in(schema["anyOf"][0])
    return str(schema.get("$ref", "").rpartition("/")[2])


def fields_of(schema: Any) -> Iterator[str]:
    for field, inner in schema["properties"].items():
        name = name_in(inner)
        yield field + "?" * (field not in schema["required"]) + (name and f":{name}")


def route(method: str, path: str, operation: Any, schemas: dict[str, Any]) -> str:
    """Takes the schema of its body out of `schemas`, since the row lists those fields."""
    takes = [one["name"] + "?" * (not one["required"]) for one in operation.get("parameters", [])
             if one["in"] == "query"]
    body = ""
    for content in operation.get("requestBody", {}).get("content", {}).values():
        if (name := name_in(content.get("schema", {}))) == operation["operationId"]:
            takes += fields_of(schemas.pop(name))
        else:
            body = (f"`{name}`" if name else "bytes") + " as the body"
    status = "201" if "201" in operation["responses"] else min(operation["responses"])
    contents = operation["responses"][status].get("content", {})
    answer = quoted(name_in(one.get("schema", {})) or kind for kind, one in contents.items())
    role = operation.get("x-role", "agent" if operation.get("security") == [] else "admin")
    cells = (f"`{method.upper()} {path.replace(SESSION, '…')}`",
             f"`{operation['operationId']}`: {operation['summary']}" +
             f" ({role})" * (role != "agent"), ", ".join(filter(None, [quoted(takes), body])),
             f"{status} {answer}".removeprefix("200 ").strip())
    return f"| {' | '.join(cells)} |"


def http() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as home:
        daemon = Daemon(Path(home))
        try:
            api = daemon.call("GET", "/openapi.json").json
        finally:
            daemon.kill()
    schemas = api["components"]["schemas"]
    for heading, is_session in ("Routes of sessions", True), ("Other routes", False):
        yield f"\n## {heading}\n\n| Route | Does | Takes | Answers |\n|---|---|---|---|"
        for path, methods in sorted(api["paths"].items()):
            if path.startswith("/v1/sessions") == is_session:
                yield from (route(method, path, one, schemas) for method, one in methods.items())
    yield "\n## Objects\n"
    yield from (f"- `{name}`: {quoted(fields_of(one))}" for name, one in sorted(schemas.items()))
    yield "\n## Error codes\n"
    problems = api["components"]["responses"]["problem"]["description"]
    for code, title in re.findall(r"(\d+ \S+) \((.*?)\)", problems):
        yield f"- {code}: {title}"


def settings() -> Iterator[str]:
    for paragraph in run(CURFEW, "check-config", "--defaults").split("\n\n"):
        heading, *lines = paragraph.splitlines()
        yield "\n## " + re.sub(r"^(\[\S+)", r"`\1`", re.sub(r" ?# ", "", heading, 1)) + "\n"
        for line in lines:
            key, value, meaning = re.split(r" = |  # ", line)
            # A key that is required has a blank value, and some defaults depend on the machine.
            is_shown = value not in ('""', '"0s"', "[]", "{}") and "rate_limit" not in heading
            is_shown &= "by default" not in meaning.lower()
            yield f"- `{key}`{f' (`{value}`)' * is_shown}: {meaning}"


def each_command() -> Iterator[tuple[str, str, list[tuple[str, str]]]]:
    """How it is typed, its purpose, and its flags with their meanings."""
    for words, text in helps():
        if words and "Subcommands:" not in text:
            purpose, _, form = text.splitlines()[0].strip().partition(f": {words[0]} ")
            typed = f"curfew {words[0]} {form}" if form else re.findall("Usage: (.*)", text)[0]
            options = text.partition("Options:\n")[2].partition("\n\n")[0]
            options = re.sub(r" (\.\.\.|REQUIRED|(Excludes|Needs):( --\S+| BACKUP)+)", " ", options)
            flags = re.findall(r"^  (-\S+(?: \S+)?)\s+(.*)", options, re.MULTILINE)
            yield (typed.replace(" [OPTIONS]", "").replace("(1x)", ""), purpose,
                   [(flag, meaning) for flag, meaning in flags
                    if not any(common in flag for common in COMMON_FLAGS)])


def commands() -> Iterator[str]:
    yield "\n## Every command\n"
    for typed, purpose, flags in each_command():
        yield f"- **`{typed.removeprefix('curfew ')}`**: {purpose}"
        yield from (f"  - `{flag}`: {meaning}" for flag, meaning in flags)


def man() -> Iterator[str]:
    for typed, purpose, flags in each_command():
        listed = "".join(f" [{flag}]" for flag, _ in flags)
        yield f".TP\n\\fB{typed}\\fR{listed}\n{purpose}.".replace("-", "\\-")


def metrics() -> Iterator[str]:
    """From the header, since /metrics leaves out a family until it has a series."""
    yield "\n## Every metric\n"
    declared = re.findall(r'(\w+) \w+\{all, "(\w+)",\s+"(.*?)"(?:,\s+"(.*?)"(?:, \{(.*?)\})?)?',
                          (ROOT / "actors/shared/metrics.hpp").read_text())
    for kind, name, meaning, labels, values in sorted(declared, key=itemgetter(1)):
        known = quoted(re.findall(r"\w+", values))
        series = name + (labels and f"{{{labels}}}")
        yield (f"- `{series}`{' (histogram)' * (kind == 'histogram')}: "
               f"{meaning}{known and f' The values are {known}.'}")


def generated() -> dict[Path, str]:
    """Each file, as it should be."""
    files = {}
    for part in http, settings, commands, metrics:
        page = ROOT / f"docs/reference/{part.__name__}.md"
        files[page] = page.read_text().partition(MARK)[0] + MARK + "\n".join(part()) + "\n"
    page = ROOT / "app/packaging/curfew.1"
    before, _, after = re.split(r"(?s)(?<=writes this section\.\n)(.*?)(?=\.SH)", page.read_text())
    return files | {page: before + "\n".join(man()) + "\n" + after}


if __name__ == "__main__":
    for file, content in generated().items():
        file.write_text(content)
