import asyncio
import threading

from station.support import tasks
from tests.support.servers import eventually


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
