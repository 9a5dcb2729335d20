"""What only `AsyncClient` must do: share its loop, and leak nothing when it is cancelled."""

import asyncio
import inspect
import itertools
import random
import signal
import threading

import pytest

import curfew
from engine import IMAGE
from harness import PATIENCE, eventually

pytest_plugins = ["python_clients"]

HOUR = 3600


def holdings(daemon):
    """The keys that are held, and for each live session how many slots it has taken."""
    return ([lease["key"] for lease in daemon.call("GET", "/v1/leases/held")["leases"]],
            [len(session["operations"])
             for session in daemon.call("GET", "/v1/sessions?state=active")["sessions"]])


async def soon(probe):
    return await asyncio.to_thread(eventually, probe)


async def cancel(task):
    task.cancel()
    await asyncio.wait([task])
    assert task.cancelled()


async def hold_everything(client, entered=None):
    async with client.session("a") as session, client.lease("k", ttl=HOUR), session.busy():
        if entered:
            entered.set()
            await asyncio.sleep(HOUR)


@pytest.mark.parametrize("blocking, twin", [
    (curfew.Client, curfew.AsyncClient), (curfew.Session, curfew.AsyncSession),
    (curfew.Lease, curfew.AsyncLease)])
def test_the_twins_have_the_same_names_and_parameters(blocking, twin):
    def calls(kind):
        return {name: inspect.signature(member).parameters if callable(member) else None
                for name, member in inspect.getmembers(kind) if not name.startswith("_")}

    assert calls(blocking) == calls(twin)
    assert not inspect.getmembers(blocking, lambda member: inspect.iscoroutinefunction(member)
                                  and not member.__name__.startswith("_"))


def test_waits_leave_the_loop_free_and_take_no_thread(daemon):
    async def main():
        threads = set(threading.enumerate())
        client = curfew.AsyncClient(daemon.url)
        tokens = []

        async def take_turn():
            async with client.lease("k") as lease:
                tokens.append(lease.fencing_token)

        async with await client.session("a") as session, client.lease("k"):
            waiters = asyncio.gather(*(take_turn() for _ in range(100)))
            assert await session.signal("view", "a") == 1
            assert not tokens and set(threading.enumerate()) <= threads
        await waiters
        assert tokens == list(range(2, 102))
        await asyncio.sleep(0)
        assert asyncio.all_tasks() == {asyncio.current_task()}

    asyncio.run(main())


def test_a_blocking_iterator_outlives_the_loop_in_which_it_was_begun(daemon):
    daemon.create(), daemon.create()
    feed = curfew.Client(daemon.url).events(follow=False)

    async def begin():
        return next(feed)

    assert [event.seq for event in (asyncio.run(begin()), *feed)] == [1, 2]


@pytest.mark.parametrize("route, left", [
    ("POST /v1/sessions ", []), ("/acquire", [0]), ("/operations ", [0])])
@pytest.mark.parametrize("cancellations", [1, 3])
def test_what_is_granted_as_the_caller_is_cancelled_is_given_back(daemon, proxy, route, left,
                                                                  cancellations):
    granted, deliver = threading.Event(), threading.Event()

    def hold_answer(request):
        answer = request.forward()
        if route in request:
            granted.set()
            deliver.wait(PATIENCE)
        return answer

    async def main():
        client = curfew.AsyncClient(proxy.url)
        session = await client.session("a") if left else None
        proxy.rule = hold_answer
        task = asyncio.create_task({
            "POST /v1/sessions ": lambda: client.session("a"),
            "/acquire": lambda: client.lease("k", ttl=HOUR),
            "/operations ": lambda: session.busy().__aenter__()}[route]())
        await soon(granted.is_set)
        assert holdings(daemon) != ([], left)
        for _ in range(cancellations - 1):
            task.cancel()
            await asyncio.sleep(0)
        await cancel(task)
        deliver.set()
        await soon(lambda: holdings(daemon) == ([], left))

    asyncio.run(main())


def test_a_cancelled_create_with_the_callers_nonce_leaves_that_session_open(daemon):
    async def main():
        client = curfew.AsyncClient(daemon.url)
        async with client.session("a", nonce="n") as session:
            again = asyncio.create_task(client.session("a", nonce="n"))
            await asyncio.sleep(0)
            await cancel(again)
            assert (await session.info()).state == "active"

    asyncio.run(main())


def test_a_cancelled_waiter_leaves_the_queue(daemon):
    async def main():
        client = curfew.AsyncClient(daemon.url)
        async with client.lease("k"):
            with pytest.raises(asyncio.TimeoutError):
                await asyncio.wait_for(client.lease("k", ttl=HOUR), 0.3)
        async with client.lease("k", wait=PATIENCE) as lease:
            assert lease.held

    asyncio.run(main())


def test_a_cancellation_at_each_await_in_turn_leaks_nothing(daemon):
    class CancelledAt:
        """Cancels the task as `work` suspends for the nth time."""

        def __init__(self, work, nth):
            self.work, self.left = work, nth

        def __await__(self):
            return self

        __iter__ = __await__

        def __next__(self):
            return self.counted(self.work.send(None))

        def throw(self, *raised):
            return self.counted(self.work.throw(*raised))

        def counted(self, awaited):
            self.left -= 1
            if self.left == 0:
                asyncio.current_task().cancel()
            return awaited

    async def main():
        client = curfew.AsyncClient(daemon.url)
        for nth in itertools.count(1):
            steps = CancelledAt(hold_everything(client), nth)
            await asyncio.wait([task := asyncio.ensure_future(steps)])
            await soon(lambda: holdings(daemon) == ([], []))
            if steps.left > 0:
                return nth, task.result()
            assert task.cancelled()

    assert asyncio.run(main())[0] > 6


def test_cancellations_that_race_with_hand_overs_leak_nothing(daemon):
    async def main():
        client = curfew.AsyncClient(daemon.url)

        async def contend():
            for _ in range(25):
                task = asyncio.create_task(hold_everything(client))
                while not task.done():
                    await asyncio.sleep(random.uniform(0, 0.03))
                    task.cancel()
                assert task.cancelled() or not task.exception()

        await asyncio.gather(*(contend() for _ in range(8)))
        await soon(lambda: len(asyncio.all_tasks(loop)) == 1)

    loop = asyncio.new_event_loop()
    loop.run_until_complete(main())
    loop.close()
    assert holdings(daemon) == ([], [])


def test_the_end_of_asyncio_run_gives_back_what_its_tasks_hold(daemon):
    async def main():
        client, entered = curfew.AsyncClient(daemon.url), asyncio.Event()
        tasks = [asyncio.create_task(hold_everything(client, entered))]
        await entered.wait()
        tasks.append(asyncio.create_task(hold_everything(client)))
        await asyncio.sleep(0)
        return tasks

    assert all(task.cancelled() for task in asyncio.run(main()))
    eventually(lambda: holdings(daemon) == ([], []))


def test_a_cancellation_does_not_wait_for_a_daemon_that_hangs(daemon):
    async def main():
        client, entered = curfew.AsyncClient(daemon.url, timeout=HOUR), asyncio.Event()
        task = asyncio.create_task(hold_everything(client, entered))
        await entered.wait()
        daemon.freeze()
        await asyncio.wait_for(cancel(task), PATIENCE)
        daemon.process.send_signal(signal.SIGCONT)
        await soon(lambda: holdings(daemon) == ([], []))

    asyncio.run(main())


def test_a_lease_is_lost_once_its_loop_has_ended_and_another_loop_can_release_it(daemon):
    client = curfew.AsyncClient(daemon.url)
    lease = asyncio.run(client.lease("k", ttl=HOUR))
    assert not lease.held and lease.lost.is_set() and holdings(daemon) == (["k"], [])
    asyncio.run(client.release_all())
    assert holdings(daemon) == ([], [])


def test_a_cancelled_command_frees_its_slot(start, one_engine):
    daemon = start(f"""
        sandbox.engine = "unix://{one_engine.socket}"
        policies.default.sandbox.image = "{IMAGE}" """)

    async def main():
        async with curfew.AsyncClient(daemon.url).session("a") as session:
            running = asyncio.create_task(session.exec(["sleep", "3600"]))
            await soon(lambda: holdings(daemon) == ([], [1]))
            await cancel(running)
            await soon(lambda: holdings(daemon) == ([], [0]))

    asyncio.run(main())
