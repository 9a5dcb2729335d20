"""Gives a call that is written once both of its faces, a blocking one and an awaited one.

To add a call, write it as an `async def` in the class that both faces inherit, under `@operation`,
or under `@iteration` if it yields. One that returns something with two faces of its own, as
`lease` does, gets a line in each face, with `blocking_opener` and `async_opener`.
"""

import functools
import inspect
from collections.abc import AsyncIterator, Callable, Coroutine, Generator, Iterator
from typing import Any, Concatenate, Generic, ParamSpec, Protocol, TypeVar, cast, get_args, overload

from ._blocking import iterate, run
from ._runtime import Work

P = ParamSpec("P")
T = TypeVar("T")
Self = TypeVar("Self")
Face = TypeVar("Face")
Plain = TypeVar("Plain", covariant=True)
Awaited = TypeVar("Awaited", covariant=True)
Opened = TypeVar("Opened", bound="AsyncFace")

_blocking_twins: dict[object, Callable[..., Any]] = {}


class Scoped:
    """What a `with` or an `async with` block gives up at its end."""

    async def _end_block(self, raised: type[BaseException] | None) -> None:
        raise NotImplementedError


class BlockingFace(Scoped):
    """Replaces each operation and iteration that it inherits by one that blocks."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name, method in inspect.getmembers(cls, inspect.isfunction):
            if method in _blocking_twins:
                setattr(cls, name, _blocking_twins[method])

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, raised: type[BaseException] | None = None, *_: object) -> None:
        run(self._end_block(raised))


class AsyncFace(Scoped):
    async def __aenter__(self: Self) -> Self:
        return self

    async def __aexit__(self, raised: type[BaseException] | None = None, *_: object) -> None:
        await self._end_block(raised)


class TwoFaced(Protocol[P, Plain, Awaited]):
    """How a type checker sees such a call. It has no type inside the shared class, where it might
    be either, so calls share code through private coroutines."""

    @overload
    def __get__(self, face: BlockingFace, owner: Any) -> Callable[P, Plain]: ...

    @overload
    def __get__(self, face: AsyncFace, owner: Any) -> Callable[P, Awaited]: ...

    @overload
    def __get__(self, face: None, owner: Any) -> Callable[..., Any]: ...


def operation(rule: Callable[Concatenate[Self, P], Work[T]]) -> "TwoFaced[P, T, Work[T]]":
    _blocking_twins[rule] = _adapted(rule, run, rule.__annotations__["return"])
    return cast("TwoFaced[P, T, Work[T]]", rule)


def iteration(rule: Callable[Concatenate[Self, P], AsyncIterator[T]]
              ) -> "TwoFaced[P, Iterator[T], AsyncIterator[T]]":
    yielded = get_args(rule.__annotations__["return"])
    _blocking_twins[rule] = _adapted(rule, iterate, cast(Any, Iterator)[yielded])
    return cast("TwoFaced[P, Iterator[T], AsyncIterator[T]]", rule)


def blocking_opener(rule: Callable[Concatenate[Self, P], Work[T]], face: Callable[[T], Face]
                    ) -> Callable[Concatenate[Self, P], Face]:
    return _adapted(rule, lambda work: face(run(work)), face)


def async_opener(rule: Callable[Concatenate[Self, P], Work[T]], face: Callable[[T], Opened]
                 ) -> "Callable[Concatenate[Self, P], Opening[Opened]]":
    @functools.wraps(rule)
    async def opened(*arguments: Any, **options: Any) -> Opened:
        return face(await rule(*arguments, **options))

    return _adapted(opened, Opening, cast(Any, Opening)[face])


class Opening(Coroutine[Any, Any, Opened], Generic[Opened]):
    """A coroutine whose result can also be had with `async with`."""

    def __init__(self, work: Work[Opened]) -> None:
        self._work = work

    def __await__(self) -> Generator[Any, None, Opened]:
        return self._work.__await__()

    def send(self, value: Any) -> Any:
        return self._work.send(value)

    def throw(self, *raised: Any) -> Any:
        return self._work.throw(*raised)

    def close(self) -> None:
        self._work.close()

    async def __aenter__(self) -> Opened:
        self._opened = await self._work
        return self._opened

    async def __aexit__(self, *raised: Any) -> None:
        await self._opened.__aexit__(*raised)


def _adapted(rule: Callable[..., Any], adapt: Callable[[Any], object], returns: object
             ) -> Callable[..., Any]:
    """Agent frameworks make tools of a function's name, text and signature, so those are right."""
    @functools.wraps(rule)
    def call(*arguments: Any, **options: Any) -> object:
        return adapt(rule(*arguments, **options))

    call.__name__ = rule.__name__.lstrip("_")
    call.__annotations__ = {**rule.__annotations__, "return": returns}
    setattr(call, "__signature__", inspect.signature(rule).replace(return_annotation=returns))
    return call
