"""Raw values, derived values and rollups, from the archive into InfluxDB."""

import asyncio
import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from msgspec import Struct

from processing.follower import Follower
from processing.rollup import RECORDS, TOTAL, WEIGHT, Rollups
from station.frame import Frame
from station.settings import InfluxDb, Station
from station.storage.doorbell import Doorbell
from station.storage.influx import DatabaseCreated, Influx, InfluxError, line, series
from station.tasks import backoff, keep_running

log = logging.getLogger(__name__)

READINGS, MINUTES, QUARTERS = "readings", "rollup_1m", "rollup_15m"
_PAUSE = 0.5


class InfluxHealth(Struct):
    follower: str = ""
    error: str | None = None
    refused: int = 0
    last_refusal: str = ""


def reading_lines(station_id: str, results: Frame, rows: Sequence[int]) -> list[str]:
    # Records that share a time after a clock step get a tag, or the later would overwrite the earlier.
    repeats = np.arange(len(results)) - np.searchsorted(results.time, results.time)
    names, flags = list(results.values), results.flag_texts()
    matrix = np.stack(list(results.values.values()), axis=1) if names else np.empty((len(results), 0))
    lines = (
        line(
            series(READINGS, station=station_id, repeat=str(repeats[row] or "")),
            int(results.time[row]),
            dict(zip(names, matrix[row].tolist(), strict=True)),
            {"flags": flags[row]},
        )
        for row in rows
    )
    return [text for text in lines if text]


def rollup_lines(measurement: str, station_id: str, rollups: Rollups) -> list[str]:
    """A mean over any period is then sum(NAME_sum) / sum(NAME_weight)."""
    key, lines = series(measurement, station=station_id), []
    for start, sums in zip(rollups.start.tolist(), rollups.sums.tolist(), strict=True):
        fields: dict[str, float] = {}
        for name, layers in zip(rollups.names, sums, strict=True):
            if name == RECORDS:
                fields |= {"seconds": layers[TOTAL], "records": layers[WEIGHT]}
            elif layers[WEIGHT]:
                fields |= {f"{name}_sum": layers[TOTAL], f"{name}_weight": layers[WEIGHT]}
        lines.append(line(key, start, fields))
    return [text for text in lines if text]


class InfluxWriter:
    def __init__(self, stations: Sequence[Station], data_dir: Path, settings: InfluxDb, doorbell: Doorbell) -> None:
        self._influx = Influx(settings)
        self._stations = stations
        # Another database has a position of its own, and so gets the whole history.
        self.name = f"influxdb {self._influx.address} {self._influx.database}"
        self._follower = Follower(stations, data_dir, doorbell, "influxdb")
        self._health: InfluxHealth | None = None
        self._failures = 0

    async def run(self) -> None:
        try:
            await keep_running("the InfluxDB writer", self._write)
        finally:
            await self._influx.close()
            self._follower.close()

    async def _write(self) -> None:
        await self._report(None)
        while True:
            try:
                await self._follower.follow(self, _PAUSE)
            except DatabaseCreated:
                await self._follower.start_over(self)
            except InfluxError as error:
                log.warning("cannot write to InfluxDB at %s, and will catch up later: %s", self._influx.address, error)
                await self._report(str(error))
                self._failures += 1
                await asyncio.sleep(backoff(self._failures))

    async def _report(self, error: str | None) -> None:
        health = InfluxHealth(self.name, error, self._influx.refused, self._influx.last_refusal)
        if health != self._health:
            self._health = health
            for station in self._stations:
                await self._follower.worker.run(self._follower.archive.set_state, station.id, "influxdb", health)

    async def _send(self, lines: list[str]) -> None:
        await self._influx.write(lines)
        self._failures = 0
        await self._report(None)

    async def take(self, station: Station, results: Frame, after: int, through: int) -> None:
        rows = np.flatnonzero(results.arrival <= through).tolist()
        await self._send(await self._follower.worker.run(reading_lines, station.id, results, rows))

    async def summarise(self, station: Station, minutes: Rollups, quarters: Rollups) -> None:
        await self._send(rollup_lines(MINUTES, station.id, minutes) + rollup_lines(QUARTERS, station.id, quarters))
