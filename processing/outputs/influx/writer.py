"""Keeping InfluxDB in step with the archive, through outages and emptied databases."""

import asyncio
import contextlib
import itertools
import logging
from collections.abc import Sequence
from pathlib import Path

from processing.following.follower import Follower
from processing.following.health import health
from processing.following.result_feed import result_feeds
from processing.following.schedule import Schedule
from processing.following.steps import SharedSteps
from processing.outputs.influx.api import InfluxError
from processing.outputs.influx.database import DatabaseCreated, Influx
from processing.outputs.influx.findings import Findings
from processing.outputs.influx.marks import Marks
from processing.outputs.influx.points import (
    health_lines,
)
from processing.outputs.influx.sink import PointSink
from station.archive import Doorbell, InfluxHealth
from station.readings import times
from station.settings.schema import InfluxDb, Station
from station.support.errors import UserError
from station.support.folders import sole_user
from station.support.tasks import background, backoff, keep_running, wait_for_event

log = logging.getLogger(__name__)

_HEALTH_EVERY = 20.0
_DEVICES_ANSWER_WITHIN = 5.0  # of the start
_CHECK_EVERY = 10.0
_CHECKS_PER_MARK = 6  # a check only reads
_FINDINGS_EVERY = 3.0
_OPEN_DAYS_EVERY = 60.0


class InfluxWriter:
    def __init__(
        self,
        stations: Sequence[Station],
        data_dir: Path,
        settings: InfluxDb,
        doorbell: Doorbell,
        shared: SharedSteps | None = None,
    ) -> None:
        self._influx = Influx(settings)
        self._stations, self._settings, self._shared = stations, settings, shared
        self.name = self._influx.follower
        self._follower = Follower(self.name, stations, data_dir, doorbell)
        self._archive, self._run = self._follower.archive, self._follower.worker.run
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
        await self._follower.catch_up(result_feeds(await self._prepare()))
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
        sink = await self._prepare()
        self._is_prepared.set()
        feeds = result_feeds(sink, shared=self._shared)
        async with (
            background(keep_running("writing alerts to InfluxDB", self._write_findings)),
            background(keep_running("writing replays to InfluxDB", self._restore_replays)),
            background(self._follower.follow(feeds, after_round=sink.flush)) as following,
        ):
            for checks in itertools.count():
                if (await asyncio.wait([following], timeout=_CHECK_EVERY))[0]:
                    return
                is_renewal = checks % _CHECKS_PER_MARK == 0
                if not await (self._marks.renew() if is_renewal else self._marks.are_there()):
                    return
                if is_renewal:
                    await self._report(None)

    async def _prepare(self) -> PointSink:
        """Finds out what the database has, and gives a new one the past that no raw record would bring."""
        await self._marks.settle()
        sink = PointSink(self._influx, self._follower, self._note_success)
        for station in self._stations:
            if await self._run(self._archive.state.influxdb_past_sent_to.get, station.id) != self.name:
                for day in await self._run(self._archive.expired_days, station.id, 0, times.END_OF_TIME):
                    await sink.send_expired_day(station, day)
                await self._run(self._owe_findings, station)
        return sink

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

    def _with_new_findings(self) -> set[str]:
        with self._archive.reading():
            return {id for id, findings in self._findings.items() if findings.has_news()}

    async def _write_findings(self) -> None:
        count = len(self._findings)
        open_days = {id: Schedule.spread(_OPEN_DAYS_EVERY, place, count) for place, id in enumerate(self._findings)}
        while True:
            with_news = await self._run(self._with_new_findings)
            with contextlib.suppress(InfluxError):
                for id, findings in self._findings.items():
                    if (is_turn := open_days[id].take_turn()) or id in with_news:
                        await findings.send_alerts()
                        await findings.send_losses(with_open_days=is_turn)
            await asyncio.sleep(_FINDINGS_EVERY)

    async def _report(self, error: str | None) -> None:
        state = InfluxHealth(self.name, error, self._influx.refused, self._influx.last_refusal)
        if state != self._health:
            self._health = state
            for station in self._stations:
                await self._run(self._archive.state.influxdb.put, station.id, state)

    async def _note_success(self) -> None:
        self._failures = 0
        await self._report(None)


async def write_what_waits(stations: Sequence[Station], data_dir: Path, settings: InfluxDb) -> None:
    """Where no service is writing these stations."""
    writer = InfluxWriter(stations, data_dir, settings, Doorbell())
    try:
        await writer.catch_up()
    finally:
        await writer.close()
