"""The processing service: derived values to MQTT, and rollups to the archive."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from processing import rollup_store
from processing.follower import Follower
from processing.results import adopt_settings
from processing.rollup import Rollups
from station import times
from station.bus import payloads
from station.bus.client import Broker, Connection
from station.flags import flag_names
from station.frame import Frame
from station.settings import Station
from station.storage.doorbell import Doorbell
from station.tasks import background, keep_running, wait_for_event

NAME = "processing"
_MOST_PUBLISHED = 100  # of one batch: a backlog's history is for the archive, not for live subscribers


def record_message(results: Frame, row: int) -> dict[str, Any]:
    return {
        "version": payloads.VERSION,
        "time": times.iso(int(results.time[row])),
        "values": results.values_at(row),
        "flags": {name: flag_names(bits) for name, bits in results.flags_at(row).items()},
    }


class Processing:
    name = NAME

    def __init__(self, stations: Sequence[Station], data_dir: Path, broker: Broker | None, doorbell: Doorbell) -> None:
        self.follower = Follower(stations, data_dir, doorbell, NAME)
        self._connection = Connection(broker, NAME) if broker else None
        for station in stations:
            adopt_settings(self.follower.archive, station)
            rollup_store.adopt_time_zone(self.follower.archive, station)

    async def run(self) -> None:
        assert self._connection
        try:
            async with background(keep_running("processing's connection", self._connection.run)):
                await wait_for_event(self._connection.connected, 1)
                await keep_running(NAME, partial(self.follower.follow, self))
        finally:
            self.follower.close()

    async def take(self, station: Station, results: Frame, after: int, through: int) -> None:
        if self._connection:
            for row in np.flatnonzero((results.arrival > after) & (results.arrival <= through))[-_MOST_PUBLISHED:]:
                message = payloads.encode(record_message(results, int(row)))
                await self._connection.publish(payloads.topic(station.id, "derived"), message, qos=0)

    async def summarise(self, station: Station, minutes: Rollups, quarters: Rollups) -> None:
        await self.follower.worker.run(rollup_store.update, self.follower.archive, station, minutes, quarters)
