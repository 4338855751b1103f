"""Raw values, derived values and rollups, from the archive into InfluxDB."""

import asyncio
import contextlib
import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from processing.derive.reader import ResultReader
from processing.following.follower import Follower
from processing.following.health import health
from processing.following.result_feed import result_feeds
from processing.outputs.influx_client import DatabaseCreated, Influx, InfluxError
from processing.outputs.influx_lines import (
    MINUTES,
    QUARTERS,
    READINGS,
    alert_lines,
    health_lines,
    reading_lines,
    rollup_lines,
)
from processing.totals.fresh_sums import FreshSums
from station.archive import Doorbell, InfluxHealth, StoredAlert
from station.readings import times
from station.readings.frame import Frame
from station.settings.schema import InfluxDb, Station
from station.support.tasks import background, backoff, keep_running, wait_for_event

log = logging.getLogger(__name__)

_PAUSE = 0.5
_LINES_AT_ONCE = 2000
_ALERTS_AT_ONCE = 1000
_HEALTH_EVERY = 20.0


class InfluxWriter:
    keeps_old_values = True

    def __init__(self, stations: Sequence[Station], data_dir: Path, settings: InfluxDb, doorbell: Doorbell) -> None:
        self._influx = Influx(settings)
        self._stations = stations
        self.name = self._influx.follower
        self._follower = Follower(self.name, stations, data_dir, doorbell)
        self._feeds = result_feeds(self, len(stations))
        self._health: InfluxHealth | None = None
        self._failures = 0
        self._written = asyncio.Event()

    async def run(self) -> None:
        try:
            async with (
                background(keep_running("writing health to InfluxDB", self._write_health)),
                background(keep_running("writing alerts to InfluxDB", self._write_alerts)),
            ):
                await keep_running("the InfluxDB writer", self._write)
        finally:
            await self.close()

    async def close(self) -> None:
        await self._influx.close()
        self._follower.close()

    async def catch_up(self) -> None:
        try:
            await self._follower.catch_up(self._feeds)
        except DatabaseCreated:
            await self._follower.start_over()
            await self._follower.catch_up(self._feeds)
        await self._send_alerts()

    async def _write(self) -> None:
        await self._report(None)
        while True:
            try:
                await self._follower.follow(self._feeds, pause=_PAUSE)
            except DatabaseCreated:
                await self._follower.start_over()
            except InfluxError as error:
                log.warning("cannot write to InfluxDB at %s, and will catch up later: %s", self._influx.address, error)
                await self._report(str(error))
                self._failures += 1
                await asyncio.sleep(backoff(self._failures))

    async def _write_health(self) -> None:
        """Only the present is written: an outage of InfluxDB leaves a gap in these two measurements."""
        await wait_for_event(self._written, _HEALTH_EVERY)
        while True:
            lines = []
            for station in (station for station in self._stations if not station.is_replay):
                state = await self._follower.worker.run(health, self._follower.archive, station)
                lines += health_lines(station, state, times.now())
            with contextlib.suppress(InfluxError):
                await self._influx.write(lines, create=False)
            await asyncio.sleep(_HEALTH_EVERY)

    async def _send_alerts(self) -> None:
        """Those that have changed since the last time."""
        archive, run = self._follower.archive, self._follower.worker.run
        written = archive.positions.alerts_written(self.name)

        def changed(station: Station) -> list[StoredAlert]:
            return archive.alerts.changed_after(station.id, written.get(station.id), _ALERTS_AT_ONCE)

        for station in self._stations:
            while rows := await run(changed, station):
                await self._influx.write(alert_lines(station, rows), create=False)
                await run(written.put, station.id, rows[-1].change)

    async def _write_alerts(self) -> None:
        while True:
            with contextlib.suppress(InfluxError):
                await self._send_alerts()
            await asyncio.sleep(2)

    async def _report(self, error: str | None) -> None:
        state = InfluxHealth(self.name, error, self._influx.refused, self._influx.last_refusal)
        if state != self._health:
            self._health = state
            for station in self._stations:
                await self._follower.worker.run(self._follower.archive.state.influxdb.put, station.id, state)

    async def _send(self, lines: list[str]) -> None:
        await self._influx.write(lines)
        self._failures = 0
        self._written.set()
        await self._report(None)

    async def take_results(self, station: Station, results: Frame, after: int, through: int) -> None:
        rows = np.flatnonzero(results.arrival <= through).tolist()
        settings = await self._follower.worker.run(
            ResultReader(self._follower.archive, station).settings_ids, results.time
        )
        for first in range(0, len(rows), _LINES_AT_ONCE):
            some = rows[first : first + _LINES_AT_ONCE]
            await self._send(await self._follower.worker.run(reading_lines, station, results, some, settings))

    async def forget(self, station: Station, start: int, end: int) -> None:
        """A point that is written again keeps any field that the new one lacks, so the old ones must go first."""
        for measurement in (READINGS, MINUTES, QUARTERS):
            await self._influx.delete(station.id, measurement, start, end)

    async def take_rollups(self, station: Station, sums: FreshSums) -> None:
        await self._send(rollup_lines(MINUTES, station, sums.minutes) + rollup_lines(QUARTERS, station, sums.quarters))
