import asyncio
import threading

from station.support import tasks
from tests.support.servers import PATIENCE, eventually


async def test_the_watchdog_sees_a_thread_whose_loop_hangs(monkeypatch):
    monkeypatch.setattr(tasks, "_HEARTBEAT_EVERY", 0.01)
    release = threading.Event()

    async def start(stack):
        asyncio.get_running_loop().call_soon(release.wait)

    async with tasks.on_own_thread("test", start):
        try:
            await eventually(lambda: tasks.longest_job_seconds() > 0.3)
        finally:
            release.set()
        await eventually(lambda: tasks.longest_job_seconds() < 0.3)
    assert tasks.longest_job_seconds() <= 0


async def test_a_connect_that_hangs_on_the_thread_does_not_hold_up_the_stop():
    release, ended = threading.Event(), threading.Event()

    async def start(stack):
        asyncio.get_running_loop().run_in_executor(None, lambda: release.wait(PATIENCE) or ended.set())

    async with tasks.on_own_thread("test", start):
        pass
    release.set()
    assert not ended.is_set()
