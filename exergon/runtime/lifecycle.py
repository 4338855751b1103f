"""Running services until the process is told to stop."""

import asyncio
import contextlib
import gc
import signal

from exergon.runtime.systemd import feed_watchdog
from station.support.logs import start_logging
from station.support.tasks import Starter


def run_until_stopped(start: Starter) -> None:
    """`start` puts its services on the stack. Ctrl-C or SIGTERM stops them, last first."""
    start_logging()
    asyncio.run(_run(start))


async def _serve(start: Starter) -> None:
    async with contextlib.AsyncExitStack() as stack:
        await start(stack)
        gc.freeze()  # or each full collection would walk through all the libraries again
        await feed_watchdog()


async def _run(start: Starter) -> None:
    serving = asyncio.create_task(_serve(start))

    def stop() -> None:
        # `make` passes Ctrl-C on a second time, which must not cut the clean stop short.
        if not serving.cancelling():
            serving.cancel()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            asyncio.get_running_loop().add_signal_handler(number, stop)
    with contextlib.suppress(asyncio.CancelledError):
        await serving


def announce(text: str) -> None:
    print(text, flush=True)
