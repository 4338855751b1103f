"""Where `daq` and the recorder are one process, one sync of the disk for each record is enough.

A receipt still waits for the archive's sync. But that can be put off for a while, since the journal has the record on
the same disk. So that `daq` does not send it again meanwhile, the recorder tells it here that the record has arrived.
"""

import asyncio
import contextlib
from collections.abc import Callable

from station.mqtt.payloads import Receipt

USUAL_SYNC_INTERVAL = 30.0  # seconds for which the archive's sync is put off, unless the station says otherwise


class LocalStreams:
    def __init__(self) -> None:
        self._listeners: dict[tuple[str, str], Callable[[Receipt], object]] = {}

    def add(self, station_id: str, stream: str, on_arrival: Callable[[Receipt], None]) -> None:
        """`on_arrival` is called on the caller's event loop."""
        loop = asyncio.get_running_loop()
        self._listeners[station_id, stream] = lambda arrived: loop.call_soon_threadsafe(on_arrival, arrived)

    def discard(self, station_id: str, stream: str) -> None:
        self._listeners.pop((station_id, stream), None)

    def has(self, station_id: str, stream: str) -> bool:
        return (station_id, stream) in self._listeners

    def tell_arrival(self, station_id: str, receipt: Receipt) -> None:
        if listener := self._listeners.get((station_id, receipt.stream)):
            with contextlib.suppress(RuntimeError):  # its loop has just closed
                listener(receipt)
