"""Results and rollups as points. Those of many stations go in one request."""

from collections.abc import Awaitable, Callable
from datetime import UTC
from time import monotonic

import numpy as np

from processing.following.follower import FollowedStation, Follower
from processing.following.health import Freshness, freshness
from processing.following.step_deriver import Results
from processing.outputs.influx.database import Influx
from processing.outputs.influx.points import MINUTES, QUARTERS, READINGS, reading_lines
from processing.outputs.influx.rollup_points import minute_lines, quarter_lines
from processing.totals import rollup_store
from processing.totals.fresh_sums import FreshSums
from processing.totals.rollup import Rollups
from station.readings import times
from station.readings.frame import empty_frame
from station.settings.schema import Station

_LINES_AT_ONCE = 2000
_LONGEST_GATHERING = 0.15  # seconds
_FEW_ROWS = 10  # which take less time than a trip to the worker's thread


class PointSink:
    keeps_old_values = True

    def __init__(self, influx: Influx, follower: Follower, on_written: Callable[[], Awaitable[None]]) -> None:
        self._influx, self._on_written = influx, on_written
        self._name, self._archive, self._run = follower.name, follower.archive, follower.worker.run
        self._lines: list[str] = []
        self._gathering_since = 0.0
        self._reached: dict[str, int] = {}  # by station, the arrival to store once those lines are written

    async def flush(self) -> None:
        """If it fails or is cancelled, the lines stay, so that no position gets ahead of them."""
        if self._lines:
            await self._influx.write(self._lines)
            self._lines = []
            await self._on_written()
        if self._reached:
            await self._run(self._archive.positions.note_arrivals, self._name, self._reached)
            self._reached = {}

    async def _send(self, lines: list[str]) -> None:
        if not self._lines:
            self._gathering_since = monotonic()
        self._lines += lines
        if len(self._lines) >= _LINES_AT_ONCE or monotonic() - self._gathering_since >= _LONGEST_GATHERING:
            await self.flush()

    async def store_position(self, followed: FollowedStation, *, at_once: bool) -> None:
        if at_once or not followed.stored.arrival:
            await self.flush()
            await self._run(followed.store)
        else:
            self._reached[followed.station.id], followed.stored = followed.reached.arrival, followed.reached

    async def take_results(self, station: Station, results: Results, after: int, through: int) -> None:
        rows = np.flatnonzero(results.frame.arrival <= through).tolist()
        if len(results.frame) <= _FEW_ROWS:
            await self._send(reading_lines(station, results, rows))
            return
        for first in range(0, len(rows), _LINES_AT_ONCE):
            await self._send(await self._run(reading_lines, station, results, rows[first : first + _LINES_AT_ONCE]))

    async def forget(self, station: Station, start: int, end: int) -> None:
        """A point that is written again keeps any field that the new one lacks, so the old ones must go first."""
        await self.flush()
        for measurement in (READINGS, MINUTES, QUARTERS):
            await self._influx.delete(station.id, measurement, start, end)

    async def take_rollups(self, station: Station, sums: FreshSums) -> None:
        def lines() -> list[str]:
            minutes = minute_lines(station, sums.minutes, sums.results, freshness(self._archive, station))
            return minutes + quarter_lines(station, sums.quarters)

        await self._forget_other_months(station, sums.quarters)
        await self._send(await self._run(lines))

    async def send_expired_day(self, station: Station, day: int) -> None:
        """Where its minutes are gone from the database too, its quarter hours stand in for them."""
        end = day + times.DAY
        quarters = await self._run(rollup_store.load, self._archive, station.id, times.QUARTER_HOUR, day, end)
        await self._forget_other_months(station, quarters)
        await self._send(await self._run(quarter_lines, station, quarters))
        await self.flush()
        if await self._influx.points(station.id, MINUTES, ["records"], day, end, "LIMIT 1") == []:
            await self._send(await self._run(minute_lines, station, quarters, None, Freshness(empty_frame())))
            await self.flush()

    async def _forget_other_months(self, station: Station, quarters: Rollups) -> None:
        """The month is a tag, so a quarter hour that another time zone put in another month would now count twice."""
        if not len(quarters):
            return
        first, end = int(quarters.start[0]), int(quarters.start[-1]) + times.QUARTER_HOUR
        is_near_a_months_end = times.month_of(first - times.DAY, UTC) != times.month_of(end + times.DAY, UTC)
        if first < times.now() - times.HOUR and is_near_a_months_end:
            rows = await self._influx.points(station.id, QUARTERS, ["records", "month"], first, end)
            if any(row["month"] != times.month_of(row["time"], station.zone) for row in rows or ()):
                await self.flush()
                await self._influx.delete(station.id, QUARTERS, first, end)
