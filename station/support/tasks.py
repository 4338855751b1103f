"""Small tools for services that run for years."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from time import monotonic
from typing import Any, TypeVar, TypeVarTuple

log = logging.getLogger(__name__)

MAX_BACKOFF = 5.0

T = TypeVar("T")
Args = TypeVarTuple("Args")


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
    """How long the oldest job that a worker has not finished has been waiting or running."""
    return monotonic() - min(_jobs_started.values(), default=monotonic())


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


async def keep_running(name: str, work: Callable[[], Awaitable[object]]) -> None:
    """Start `work` again whenever it fails: nobody is there to do it."""
    while True:
        try:
            await work()
        except Exception:
            log.exception("%s failed and will start again", name)
        await asyncio.sleep(1)
