"""Keeps apart what is a process's own and what it has inherited through a fork."""

import os
import threading
import weakref
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

T = TypeVar("T")
Process = tuple[int, int]

_depth = 0


def this_process() -> Process:
    """The id alone may be a dead ancestor's, and a fork made in C may run no hook to count it."""
    return os.getpid(), _depth


class PerProcess(Generic[T]):
    """A value that each process makes for itself, such as a lock or a pool."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make
        self._values: dict[Process, T] = {}

    def get(self) -> T:
        process = this_process()
        if process not in self._values:
            self._values.setdefault(process, self._make())
        return self._values[process]


class Inheritable(Protocol):
    def disown(self) -> None:
        """Called in the child, before anything else runs there."""


_inheritable: "weakref.WeakSet[Inheritable]" = weakref.WeakSet()

#: No fork happens while this is held, so hold it only for what does not wait.
barrier = PerProcess(threading.RLock)


def disown_in_children(thing: Inheritable) -> None:
    _inheritable.add(thing)


def _enter_child() -> None:
    global _depth
    _depth += 1
    for thing in list(_inheritable):
        thing.disown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: barrier.get().acquire(),
                        after_in_parent=lambda: barrier.get().release(),
                        after_in_child=_enter_child)
