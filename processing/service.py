"""The processing service: derived values to MQTT, and rollups to the archive."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from processing.alerts.service import Alerting
from processing.derive.reader import Results
from processing.following.follower import SETTLE_EVERY, Follower
from processing.following.health import PROCESSING
from processing.outputs import home_assistant
from processing.totals import rollup_store
from processing.totals.rollup import Rollups
from station.archive.doorbell import Doorbell
from station.archive.retention import expire
from station.archive.settings_history import adopt_settings
from station.mqtt import payloads
from station.mqtt.client import Broker, Connection
from station.readings import times
from station.readings.flags import flag_names
from station.readings.frame import Frame
from station.settings.schema import Station
from station.support.tasks import background, keep_running, wait_for_event

_MOST_PUBLISHED = 100  # of one batch: a backlog's history is for the archive, not for live subscribers


def record_message(results: Frame, row: int) -> dict[str, Any]:
    return {
        "version": payloads.VERSION,
        "time": times.iso(int(results.time[row])),
        "values": results.values_at(row),
        "flags": {name: flag_names(bits) for name, bits in results.flags_at(row).items()},
    }


class Processing:
    name = PROCESSING

    def __init__(
        self,
        stations: Sequence[Station],
        data_dir: Path,
        broker: Broker | None,
        doorbell: Doorbell,
        settle_every: float = SETTLE_EVERY,
    ) -> None:
        self.follower = Follower(stations, data_dir, doorbell, PROCESSING, settle_every)
        self._stations = stations
        self._connection = Connection(broker, PROCESSING) if broker else None
        self._alerting = self._connection and Alerting(stations, data_dir, self._connection, doorbell)
        for station in stations:
            adopt_settings(self.follower.archive, station)
            rollup_store.adopt_time_zone(self.follower.archive, station)

    async def run(self) -> None:
        assert self._connection and self._alerting
        try:
            async with contextlib.AsyncExitStack() as stack:
                for name, work in self._chores(self._connection).items():
                    await stack.enter_async_context(background(keep_running(name, work)))
                await wait_for_event(self._connection.connected, 1)
                await stack.enter_async_context(background(self._alerting.run()))
                await keep_running(PROCESSING, partial(self.follower.follow, self))
        finally:
            self.follower.close()

    def _chores(self, connection: Connection) -> dict[str, Callable[[], Awaitable[None]]]:
        chores: dict[str, Callable[[], Awaitable[None]]] = {
            "processing's connection": connection.run,
            "retention": self._expire,
        }
        if announced := [Results(self.follower.archive, s) for s in self._stations if s.home_assistant]:
            chores["Home Assistant"] = partial(home_assistant.publish, announced, self.follower.worker, connection)
        return chores

    async def _expire(self) -> None:
        while True:
            for station in self._stations:
                await self.follower.worker.run(expire, self.follower.archive, station, times.now())
            await asyncio.sleep(times.HOUR / times.SECOND)

    async def take(self, station: Station, results: Frame, after: int, through: int) -> None:
        if self._connection:
            for row in np.flatnonzero((results.arrival > after) & (results.arrival <= through))[-_MOST_PUBLISHED:]:
                message = payloads.encode(record_message(results, int(row)))
                await self._connection.publish(payloads.topic(station.id, "derived"), message, qos=0)

    async def forget(self, station: Station, start: int, end: int) -> None:
        """Nothing to do: a rollup is replaced whole."""

    async def summarise(self, station: Station, minutes: Rollups, quarters: Rollups) -> None:
        await self.follower.worker.run(rollup_store.update, self.follower.archive, station, minutes, quarters)
