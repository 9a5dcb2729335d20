"""Between Python's values and the daemon's JSON."""

import dataclasses
import functools
import json
import math
import os
import types
import typing
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta, timezone
from typing import Any, TypeVar, cast

Duration = float | timedelta
T = TypeVar("T")


def seconds(span: Duration) -> float:
    return span.total_seconds() if isinstance(span, timedelta) else span


def milliseconds(span: Duration | None) -> int | None:
    """Rounds up, so that nothing expires early."""
    return None if span is None else math.ceil(round(1000 * seconds(span), 3))


def encode(body: object) -> bytes:
    return json.dumps(body, default=_plain, allow_nan=False).encode()


def raw(content: Any) -> bytes:
    """Text, a buffer, an open file or pieces, all at once, so that a retry sends the same."""
    if isinstance(content, str):
        return content.encode()
    if isinstance(content, os.PathLike):
        raise TypeError("a path is no content; pass the file, opened with open(path, 'rb')")
    try:
        return content if isinstance(content, bytes) else bytes(memoryview(content))
    except TypeError:
        return b"".join(map(raw, content))


def _plain(value: Any) -> object:
    if isinstance(value, datetime):
        return value.astimezone(timezone.utc).isoformat()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if dataclasses.is_dataclass(value):
        return vars(value)
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):  # An array or a number of NumPy's, or a tensor.
        return value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, (bytes, bytearray)):
        return list(value)
    raise TypeError(f"a {type(value).__name__} cannot be sent as JSON")


def instant(text: str) -> datetime:
    return datetime.fromisoformat(text.replace("Z", "+00:00"))


def decode(kind: type[T], value: Any) -> T:
    """Leaves out the fields that a newer daemon has added."""
    return cast(T, _typed(kind, value))


_fields_of = functools.cache(typing.get_type_hints)


def _typed(kind: Any, value: Any) -> object:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if value is None:
        return None
    if origin in (types.UnionType, typing.Union):
        return _typed(arguments[0], value)
    if origin is Sequence:
        return tuple(_typed(arguments[0], element) for element in value)
    if origin is dict:
        return {key: _typed(arguments[1], element) for key, element in value.items()}
    if kind is datetime:
        return instant(value)
    if dataclasses.is_dataclass(kind):
        return kind(**{name: _typed(field, value.get(name))
                       for name, field in _fields_of(kind).items()})
    return float(value) if kind is float else value


def given(fields: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in fields.items() if value is not None}
