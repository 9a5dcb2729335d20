"""Fixtures that play one blocking test against `Client` and against `AsyncClient`."""

import asyncio
import inspect
import threading

import pytest

import curfew
from python_proxy import Proxy


class OnLoop:
    """A blocking view of an asyncio object, whose calls run on a loop in another thread."""

    def __init__(self, loop, target):
        self._loop, self._target = loop, target

    def __getattr__(self, name):
        value = getattr(self._target, name)
        if callable(value):
            return lambda *arguments, **options: self._call(value, *arguments, **options)
        return self._view(value)

    def __enter__(self):
        return self.__aenter__()

    def __exit__(self, *raised):
        return self.__aexit__(*raised)

    def __iter__(self):
        return self

    def __next__(self):
        try:
            return self.__anext__()
        except StopAsyncIteration:
            raise StopIteration from None

    def wait(self, timeout=None):
        if not isinstance(self._target, asyncio.Event):
            return self._call(self._target.wait, timeout)
        return self._call(lambda: asyncio.wait_for(self._target.wait(), timeout))

    def _call(self, method, *arguments, **options):
        if "session" in options:
            options["session"] = options["session"]._target

        async def call():
            result = method(*arguments, **options)
            return await result if inspect.isawaitable(result) else result

        return self._view(asyncio.run_coroutine_threadsafe(call(), self._loop).result())

    def _view(self, value):
        is_async = (isinstance(value, asyncio.Event) or hasattr(value, "__aenter__")
                    or hasattr(value, "__anext__"))
        return OnLoop(self._loop, value) if is_async else value


@pytest.fixture(params=["blocking", "asyncio"])
def connect(request):
    """Takes the arguments of `Client`."""
    if request.param == "blocking":
        yield curfew.Client
        return
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    yield lambda *arguments, **options: OnLoop(loop, curfew.AsyncClient(*arguments, **options))

    async def cancel_all():
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)

    asyncio.run_coroutine_threadsafe(cancel_all(), loop).result()
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()


@pytest.fixture
def client(connect, daemon):
    with connect(daemon.url) as made:
        yield made


@pytest.fixture
def proxy(daemon):
    made = Proxy(daemon)
    yield made
    made.close()
