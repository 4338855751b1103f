"""Telling systemd that the process is ready, and still alive."""

import asyncio
import contextlib
import os
import socket

from station.support.tasks import longest_job_seconds

_STUCK_SECONDS = 600


def notify(state: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
            systemd.setblocking(False)
            systemd.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


async def feed_watchdog() -> None:
    """Feeding stops if the event loop or a disk thread hangs. A restart would not mend a dead sensor."""
    notify("READY=1")
    period = int(os.environ.get("WATCHDOG_USEC") or 0) / 1e6 / 3 or 3600
    while True:
        if longest_job_seconds() < _STUCK_SECONDS:
            notify("WATCHDOG=1")
        await asyncio.sleep(period)
