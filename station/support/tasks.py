"""Small tools for services that run for years."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from time import monotonic
from typing import Any, TypeVar, TypeVarTuple

log = logging.getLogger(__name__)

MAX_BACKOFF = 5.0
_HEARTBEAT_EVERY = 10.0

T = TypeVar("T")
Args = TypeVarTuple("Args")
# Starts services, and puts the stopping of each on the stack.
Starter = Callable[[contextlib.AsyncExitStack], Awaitable[None]]


def backoff(failures: int) -> float:
    """Seconds to wait after this many failures in a row."""
    return min(MAX_BACKOFF, 0.125 * 2.0 ** min(failures, 10))


async def wait_for_event(event: asyncio.Event, seconds: float) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()


_jobs_started: dict[object, float] = {}


def longest_job_seconds() -> float:
    """How long a worker's oldest job has been unfinished, or a thread's event loop without a heartbeat."""
    return monotonic() - min(_jobs_started.copy().values(), default=monotonic())


class Worker:
    """One thread that does a service's disk work in order, off the event loop."""

    def __init__(self, name: str) -> None:
        self._thread = ThreadPoolExecutor(1, name)

    async def run(self, work: Callable[[*Args], T], *args: *Args) -> T:
        job = self._thread.submit(work, *args)
        _jobs_started[job] = monotonic()
        try:
            return await asyncio.wrap_future(job)
        finally:
            del _jobs_started[job]

    def close(self, last_work: Callable[[], object]) -> None:
        self._thread.submit(last_work)
        self._thread.shutdown()


@contextlib.asynccontextmanager
async def background(work: Coroutine[Any, Any, object]) -> AsyncIterator[asyncio.Task[object]]:
    """Run `work` for as long as the block lasts."""
    task = asyncio.create_task(work)
    try:
        yield task
    finally:
        # Python 3.11's wait_for, which libraries use, can swallow a cancellation: so ask until it ends.
        while not task.done():
            task.cancel()
            await asyncio.wait([task], timeout=1)
        if not task.cancelled():
            task.result()


@contextlib.asynccontextmanager
async def on_own_thread(name: str, start: Starter) -> AsyncIterator[None]:
    """Run what `start` starts for as long as the block lasts, on an event loop that this one's work cannot hold up."""
    started, stopping = Future[None](), Future[None]()

    async def serve() -> None:
        async with contextlib.AsyncExitStack() as stack:
            # asyncio.run ends by waiting for its executor, where a connect can hang: so it is left an idle one.
            stack.callback(asyncio.get_running_loop().set_default_executor, ThreadPoolExecutor(1))
            await start(stack)
            started.set_result(None)
            stack.callback(_jobs_started.pop, stopping, None)
            stop = asyncio.wrap_future(stopping)
            while not stop.done():
                _jobs_started[stopping] = monotonic()
                await asyncio.wait([stop], timeout=_HEARTBEAT_EVERY)

    with ThreadPoolExecutor(1, name) as thread:
        ended = asyncio.wrap_future(thread.submit(asyncio.run, serve()))
        try:
            await asyncio.wait([ended, asyncio.wrap_future(started)], return_when=asyncio.FIRST_COMPLETED)
            if started.done():
                yield
        finally:
            stopping.set_result(None)
            await ended  # which raises what `start` did


async def keep_running(name: str, work: Callable[[], Awaitable[object]]) -> None:
    """Start `work` again whenever it fails: nobody is there to do it."""
    while True:
        try:
            await work()
        except Exception:
            log.exception("%s failed and will start again", name)
        await asyncio.sleep(1)
