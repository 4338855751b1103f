"""Raw values, derived values and rollups, from the archive into InfluxDB."""

import asyncio
import contextlib
import itertools
import logging
from collections.abc import Sequence
from datetime import UTC
from pathlib import Path

import numpy as np

from processing.derive.reader import ResultReader
from processing.following.follower import Follower
from processing.following.health import Freshness, freshness, health
from processing.following.result_feed import result_feeds
from processing.outputs.influx.api import InfluxError
from processing.outputs.influx.database import DatabaseCreated, Influx
from processing.outputs.influx.findings import Findings
from processing.outputs.influx.marks import Marks
from processing.outputs.influx.points import (
    MINUTES,
    QUARTERS,
    READINGS,
    health_lines,
    reading_lines,
)
from processing.outputs.influx.rollup_points import minute_lines, month_of, quarter_lines
from processing.totals import rollup_store
from processing.totals.fresh_sums import FreshSums
from processing.totals.rollup import Rollups
from station.archive import Doorbell, InfluxHealth
from station.readings import times
from station.readings.frame import Frame, empty_frame
from station.settings.schema import InfluxDb, Station
from station.support.errors import UserError
from station.support.folders import sole_user
from station.support.tasks import background, backoff, keep_running, wait_for_event

log = logging.getLogger(__name__)

_PAUSE = 0.5
_LINES_AT_ONCE = 2000
_HEALTH_EVERY = 20.0
_DEVICES_ANSWER_WITHIN = 5.0  # of the start
_CHECK_EVERY = 10.0
_CHECKS_PER_MARK = 6  # a check only reads, and a new mark is a write to the SD card
_FINDINGS_EVERY = 2.0
_ROUNDS_PER_LOSSES = 30


class InfluxWriter:
    keeps_old_values = True

    def __init__(self, stations: Sequence[Station], data_dir: Path, settings: InfluxDb, doorbell: Doorbell) -> None:
        self._influx = Influx(settings)
        self._stations, self._settings = stations, settings
        self.name = self._influx.follower
        self._follower = Follower(self.name, stations, data_dir, doorbell)
        self._archive, self._run = self._follower.archive, self._follower.worker.run
        self._feeds = result_feeds(self, len(stations))
        self._marks = Marks(self._influx, self._follower, stations)
        self._findings = {station.id: Findings(self._influx, self._follower, station) for station in stations}
        self._health: InfluxHealth | None = None
        self._failures = 0
        self._is_prepared = asyncio.Event()

    async def run(self) -> None:
        try:
            async with background(keep_running("writing health to InfluxDB", self._write_health)):
                await keep_running("the InfluxDB writer", self._write)
        finally:
            await self.close()

    async def close(self) -> None:
        await self._influx.close()
        self._follower.close()

    async def catch_up(self) -> None:
        try:
            await self._send_all()
        except DatabaseCreated:
            await self._marks.start_over()
            await self._send_all()

    async def _send_all(self) -> None:
        await self._prepare()
        await self._follower.catch_up(self._feeds)
        for findings in self._findings.values():
            await findings.send_alerts()
            await findings.send_losses(with_open_days=True)
        await self._marks.renew()

    async def _write(self) -> None:
        await self._report(None)
        while True:
            try:
                await self._write_while_whole()
            except DatabaseCreated:
                await self._marks.start_over()
            except InfluxError as error:
                log.warning("cannot write to InfluxDB at %s, and will catch up later: %s", self._influx.address, error)
                await self._report(str(error))
                self._failures += 1
                await asyncio.sleep(backoff(self._failures))

    async def _write_while_whole(self) -> None:
        """Returns if the database no longer has all that it was given."""
        await self._prepare()
        self._is_prepared.set()
        async with (
            background(keep_running("writing alerts to InfluxDB", self._write_findings)),
            background(keep_running("writing replays to InfluxDB", self._restore_replays)),
            background(self._follower.follow(self._feeds, pause=_PAUSE)) as following,
        ):
            for checks in itertools.count():
                if (await asyncio.wait([following], timeout=_CHECK_EVERY))[0]:
                    return
                is_renewal = checks % _CHECKS_PER_MARK == 0
                if not await (self._marks.renew() if is_renewal else self._marks.are_there()):
                    return
                if is_renewal:
                    await self._report(None)

    async def _prepare(self) -> None:
        """Finds out what the database has, and gives a new one the past that no raw record would bring."""
        await self._marks.settle()
        for station in self._stations:
            if await self._run(self._archive.state.influxdb_past_sent_to.get, station.id) != self.name:
                for day in await self._run(self._archive.expired_days, station.id, 0, times.END_OF_TIME):
                    await self._send_expired_day(station, day)
                await self._run(self._owe_findings, station)

    def _finished_replays(self) -> list[Station]:
        """They have no writer of their own any more."""
        replays = (one for station in self._stations for one in self._archive.replays.all(station.id).values())
        return [replay.settings for replay in replays if replay.figures]

    async def _restore_replays(self) -> None:
        """Once for each connection. Where the database still has a replay, this only finds its mark."""
        for replay in await self._run(self._finished_replays):
            with contextlib.suppress(UserError, InfluxError), sole_user(self._archive.data_dir, "replay", replay.id):
                await self._run(self._archive.replays.find, replay.id)  # it may have been deleted meanwhile
                await write_what_waits([replay], self._archive.data_dir, self._settings)
        await asyncio.Event().wait()

    async def _send_expired_day(self, station: Station, day: int) -> None:
        """Where its minutes are gone from the database too, its quarter hours stand in for them."""
        end = day + times.DAY
        quarters = await self._run(rollup_store.load, self._archive, station.id, rollup_store.QUARTER, day, end)
        await self._forget_other_months(station, quarters)
        await self._send(await self._run(quarter_lines, station, quarters))
        if await self._influx.points(station.id, MINUTES, ["records"], day, end, "LIMIT 1") == []:
            await self._send(await self._run(minute_lines, station, quarters, None, Freshness(empty_frame())))

    async def _forget_other_months(self, station: Station, quarters: Rollups) -> None:
        """The month is a tag, so a quarter hour that another time zone put in another month would now count twice."""
        if not len(quarters):
            return
        first, end = int(quarters.start[0]), int(quarters.start[-1]) + times.QUARTER_HOUR
        if first < times.now() - times.HOUR and month_of(UTC, first - times.DAY) != month_of(UTC, end + times.DAY):
            rows = await self._influx.points(station.id, QUARTERS, ["records", "month"], first, end)
            if any(row["month"] != month_of(station.zone, row["time"]) for row in rows or ()):
                await self._influx.delete(station.id, QUARTERS, first, end)

    def _owe_findings(self, station: Station) -> None:
        with self._archive.writing():
            self._findings[station.id].owe_everything()
            self._archive.state.influxdb_past_sent_to.put(station.id, self.name)

    async def _write_health(self) -> None:
        """Only the present is written: an outage of InfluxDB leaves a gap in these two measurements."""
        await wait_for_event(self._is_prepared, _HEALTH_EVERY)
        for pause in itertools.chain([_DEVICES_ANSWER_WITHIN], itertools.repeat(_HEALTH_EVERY)):
            lines = []
            for station in (station for station in self._stations if not station.is_replay):
                lines += health_lines(station, await self._run(health, self._archive, station), times.now())
            with contextlib.suppress(InfluxError):
                await self._influx.write(lines, create=False)
            await asyncio.sleep(pause)

    async def _write_findings(self) -> None:
        for rounds in itertools.count():
            with contextlib.suppress(InfluxError):
                for findings in self._findings.values():
                    await findings.send_alerts()
                    await findings.send_losses(with_open_days=rounds % _ROUNDS_PER_LOSSES == 0)
            await asyncio.sleep(_FINDINGS_EVERY)

    async def _report(self, error: str | None) -> None:
        state = InfluxHealth(self.name, error, self._influx.refused, self._influx.last_refusal)
        if state != self._health:
            self._health = state
            for station in self._stations:
                await self._run(self._archive.state.influxdb.put, station.id, state)

    async def _send(self, lines: list[str]) -> None:
        await self._influx.write(lines)
        self._failures = 0
        await self._report(None)

    async def take_results(self, station: Station, results: Frame, after: int, through: int) -> None:
        rows = np.flatnonzero(results.arrival <= through).tolist()
        settings = await self._run(ResultReader(self._archive, station).settings_ids, results.time)
        for first in range(0, len(rows), _LINES_AT_ONCE):
            some = rows[first : first + _LINES_AT_ONCE]
            await self._send(await self._run(reading_lines, station, results, some, settings))

    async def forget(self, station: Station, start: int, end: int) -> None:
        """A point that is written again keeps any field that the new one lacks, so the old ones must go first."""
        for measurement in (READINGS, MINUTES, QUARTERS):
            await self._influx.delete(station.id, measurement, start, end)

    async def take_rollups(self, station: Station, sums: FreshSums) -> None:
        def lines() -> list[str]:
            minutes = minute_lines(station, sums.minutes, sums.results, freshness(self._archive, station))
            return minutes + quarter_lines(station, sums.quarters)

        await self._forget_other_months(station, sums.quarters)
        await self._send(await self._run(lines))


async def write_what_waits(stations: Sequence[Station], data_dir: Path, settings: InfluxDb) -> None:
    """Where no service is writing these stations."""
    writer = InfluxWriter(stations, data_dir, settings, Doorbell())
    try:
        await writer.catch_up()
    finally:
        await writer.close()
