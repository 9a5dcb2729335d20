"""The lines of JSON that the daemon gets."""

from __future__ import annotations

import json
import re
from typing import Any, Dict

Line = Dict[str, Any]

#: The daemon takes no longer line, and none with more levels.
MAX_BYTES = 15 << 20
MAX_LEVELS = 24

TEXTS = {"text/plain": "text", "text/html": "html", "text/markdown": "markdown",
         "text/latex": "latex", "application/javascript": "javascript", "image/svg+xml": "svg",
         "image/png": "png", "image/jpeg": "jpeg", "application/pdf": "pdf"}
TABLE, CHART = "application/vnd.curfew.table+json", "application/vnd.curfew.chart+json"
VALUES = {"application/json": "json", TABLE: "data", CHART: "chart"}
COLOURS = re.compile(r"\x1b\[[0-9;]*m")


class Refusal(Exception):
    """`code` is that of one of the daemon's problems."""

    def __init__(self, code: str, detail: str, field: str = "") -> None:
        super().__init__(detail)
        self.line: Line = {"type": "refusal", "code": code, "detail": detail, "field": field}


def error(name: str, value: str, traceback: str = "") -> Line:
    most = 1 << 20
    return {"type": "error", "name": name, "value": value[:most], "traceback": traceback[-most:]}


def strict(value: Any, level: int = 0) -> Any:
    """Kernels send NaN, which JSON lacks."""
    if isinstance(value, float):
        return value if value - value == 0 else None
    if not isinstance(value, (dict, list)):
        return value
    if level == MAX_LEVELS:
        return json.dumps(value)
    if isinstance(value, list):
        return [strict(one, level + 1) for one in value]
    return {key: strict(one, level + 1) for key, one in value.items()}


def encode(line: Line) -> bytes:
    return json.dumps(line, ensure_ascii=False).encode(errors="replace") + b"\n"


def result(forms: dict[str, Any], is_main: bool) -> Line:
    """One that is too large loses its largest forms."""
    line: Line = {}
    for media_type, form in forms.items():
        if media_type in TEXTS and isinstance(form, str):
            is_base64 = TEXTS[media_type] in ("png", "jpeg", "pdf")
            line[TEXTS[media_type]] = "".join(form.split()) if is_base64 else form
        elif media_type in VALUES:
            line[VALUES[media_type]] = strict(form)
        else:
            line.setdefault("extra", {})[media_type] = strict(form)
    while len(encode(line)) > MAX_BYTES:
        del line[max(line, key=lambda name: len(encode({name: line[name]})))]
        line.setdefault("text", f"[a result of more than {MAX_BYTES >> 20} MiB was left out]")
    return {"type": "result", "is_main_result": is_main, **line}


def of_message(kind: str, content: dict[str, Any]) -> list[Line]:
    """For a message that a kernel has published."""
    if kind == "stream":
        text, step = content["text"], 1 << 18
        name = "stderr" if content["name"] == "stderr" else "stdout"
        return [{"type": name, "text": text[start:start + step]}
                for start in range(0, len(text), step)]
    if kind in ("execute_result", "display_data", "update_display_data"):
        return [result(content["data"], kind == "execute_result")]
    if kind == "error":
        return [error(str(content.get("ename")), str(content.get("evalue")),
                      COLOURS.sub("", "\n".join(content.get("traceback", []))))]
    if kind == "execute_input":
        return [{"type": "count", "execution_count": content["execution_count"]}]
    return []
