"""The processing service: derived values to MQTT, rollups to the archive, alerts, and retention."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from pathlib import Path

from processing.alerts.service import Alerting
from processing.alerts.tracker import judge_archive
from processing.derive.reader import ResultReader
from processing.following.follower import FollowedStation, Follower
from processing.following.result_feed import result_feeds
from processing.following.step_deriver import Results
from processing.following.steps import SharedSteps
from processing.outputs import home_assistant
from processing.outputs.mqtt_results import publish_results
from processing.totals import rollup_store
from processing.totals.fresh_sums import FreshSums
from station.archive import PROCESSING, Archive, Doorbell, adopt_settings, expire
from station.mqtt.client import Broker, Connection
from station.readings import times
from station.settings.schema import Station
from station.support.tasks import Worker, background, keep_running, wait_for_event


def expire_when_followed(archive: Archive, station: Station) -> None:
    writers = []
    if station.influxdb:
        from processing.outputs.influx.database import Influx  # its HTTP client is large

        writers.append(Influx(station.influxdb).follower)
    expire(archive, station, times.now(), writers)


class Processing:
    keeps_old_values = False

    def __init__(
        self,
        stations: Sequence[Station],
        data_dir: Path,
        broker: Broker | None,
        doorbell: Doorbell,
        sum_every: float | None = None,
        shared: SharedSteps | None = None,
    ) -> None:
        self._follower = Follower(PROCESSING, stations, data_dir, doorbell)
        self._feeds = result_feeds(self, sum_every, shared)
        self._stations = stations
        self._connection = Connection(broker, PROCESSING) if broker else None
        self._alerting = self._connection and Alerting(stations, data_dir, self._connection, doorbell)
        for station in stations:
            adopt_settings(self._follower.archive, station)
            rollup_store.adopt_time_zone(self._follower.archive, station)

    async def run(self) -> None:
        assert self._connection and self._alerting
        try:
            async with contextlib.AsyncExitStack() as stack:
                for name, work in self._side_tasks(self._connection).items():
                    await stack.enter_async_context(background(keep_running(name, work)))
                await wait_for_event(self._connection.connected, 1)
                await stack.enter_async_context(background(self._alerting.run()))
                await keep_running(PROCESSING, partial(self._follower.follow, self._feeds))
        finally:
            self._follower.close()

    async def catch_up(self) -> None:
        """In place of `run`: sum what is waiting, and end."""
        with contextlib.closing(self._follower):
            await self._follower.catch_up(self._feeds)

    def _side_tasks(self, connection: Connection) -> dict[str, Callable[[], Awaitable[None]]]:
        tasks: dict[str, Callable[[], Awaitable[None]]] = {
            "processing's connection": connection.run,
            "retention": self._expire,
        }
        if announced := [ResultReader(self._follower.archive, s) for s in self._stations if s.home_assistant]:
            tasks["Home Assistant"] = partial(home_assistant.publish, announced, self._follower.worker, connection)
        return tasks

    async def _expire(self) -> None:
        if not (stations := [station for station in self._stations if station.storage.retention_days]):
            await asyncio.Event().wait()
        archive, worker = Archive(self._follower.archive.data_dir, durable=True), Worker("retention")
        try:
            while True:
                for station in stations:
                    await worker.run(expire_when_followed, archive, station)
                await asyncio.sleep(times.HOUR / times.SECOND)
        finally:
            worker.close(archive.close)

    async def take_results(self, station: Station, results: Results, after: int, through: int) -> None:
        if self._connection:
            await publish_results(self._connection, station.id, results.frame, after, through)

    async def forget(self, station: Station, start: int, end: int) -> None:
        """Never called: a rollup is replaced whole."""

    async def take_rollups(self, station: Station, sums: FreshSums) -> None:
        archive, run = self._follower.archive, self._follower.worker.run
        await run(rollup_store.update, archive, station, sums.start, sums.end, sums.minutes, sums.quarters)

    async def store_position(self, followed: FollowedStation, *, at_once: bool) -> None:
        await followed.worker.run(followed.store)


async def process_archive(data_dir: Path, station: Station) -> None:
    """Bring a station's rollups and alerts up to date, where no service is doing so."""
    await Processing([station], data_dir, None, Doorbell()).catch_up()
    await judge_archive(data_dir, station)
