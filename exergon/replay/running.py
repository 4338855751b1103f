"""Running replays. Each has a recorder, processing and an InfluxDB writer of its own, for its own id alone."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from pathlib import Path

from msgspec.structs import replace

from daq.replay import send_records
from exergon.replay import creating
from processing.alerts.tracker import judge_archive
from processing.derive.reader import ResultReader
from processing.outputs.influx.api import InfluxError
from processing.outputs.influx.database import Influx
from processing.outputs.influx.writer import InfluxWriter, write_what_waits
from processing.service import Processing
from processing.sessions.summaries import recording_summary
from station.archive import ALERTS, PROCESSING, Archive, Doorbell, Replay, close_day
from station.archive.recorder import Recorder
from station.mqtt.client import Broker
from station.mqtt.embedded import embedded_broker
from station.settings.schema import Station
from station.support.errors import UserError
from station.support.folders import sole_user
from station.support.tasks import Worker, background

log = logging.getLogger(__name__)

_LONGEST_DELIVERY = 15.0  # seconds for which InfluxDB or a notification may hold up the end


async def _until(worker: Worker, condition: Callable[[], bool], seconds: float | None = None) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while not await worker.run(condition):
                await asyncio.sleep(0.1)
            return True
    return False


async def run_replay(data_dir: Path, host: Station, id: str, doorbell: Doorbell, broker: Broker | None = None) -> None:
    """Follow the playhead until every record has been through. `host` lends its broker, database and targets."""
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(sole_user(data_dir, "replay", id))
        archive, worker = Archive(data_dir), Worker("replay")
        stack.callback(worker.close, archive.close)
        replay = await worker.run(archive.replays.find, id)
        station = replace(replay.settings, influxdb=host.influxdb, notify=host.notify if replay.notify else None)
        broker = broker or Broker(host.mqtt or await stack.enter_async_context(embedded_broker()))
        async with contextlib.AsyncExitStack() as services:
            start = services.enter_async_context
            await start(background(Processing([station], data_dir, broker, doorbell, sum_every=0.5).run()))
            if station.influxdb:
                await start(background(InfluxWriter([station], data_dir, station.influxdb, doorbell).run()))
            recorder = Recorder([station], data_dir, broker, doorbell, maintains_archive=False)
            await start(background(recorder.run()))
            await recorder.connection.connected.wait()
            await _send(archive, worker, broker, replay)
            await _until(worker, lambda: archive.is_followed(id, PROCESSING))
            if not await _until(worker, lambda: _is_delivered(archive, station), _LONGEST_DELIVERY):
                log.warning("InfluxDB or a notification's target has not taken all of the replay %s", id)
        await judge_archive(data_dir, replay.settings)
        await _send_last_findings(data_dir, station)
        await worker.run(_finish, archive, replay)


async def _send(archive: Archive, worker: Worker, broker: Broker, replay: Replay) -> None:
    progress = await worker.run(archive.progress, replay.id)
    records = creating.source_records(archive, replay, max(replay.start, (progress.latest_time or 0) + 1))

    async def playhead() -> int:
        return (await worker.run(archive.replays.playhead, replay)).now(replay.end)

    await send_records(records, worker, broker, replay.id, progress.last_arrival + 1, playhead)


async def _send_last_findings(data_dir: Path, station: Station) -> None:
    """The losses of its last hours are known only once all of it has been judged."""
    if station.influxdb:
        with contextlib.suppress(InfluxError, TimeoutError):
            async with asyncio.timeout(_LONGEST_DELIVERY):
                await write_what_waits([station], data_dir, station.influxdb)


def _is_delivered(archive: Archive, station: Station) -> bool:
    """Whether InfluxDB, MQTT and the notification targets have all of the replay."""
    id = station.id
    if station.influxdb:
        writer = archive.state.influxdb.get(id).follower
        alerts_written = archive.positions.alerts_written(writer).get(id)
        if not archive.is_followed(id, writer) or alerts_written < archive.alerts.last_change(id):
            return False
    return (
        archive.is_followed(id, ALERTS)
        and all(row.published >= row.stage for row in archive.alerts.not_fully_announced(id))
        and not archive.outbox.count(id)
    )


def _finish(archive: Archive, replay: Replay) -> None:
    station = replay.settings
    replay.figures = recording_summary(ResultReader(archive, station), replay.start, replay.end)
    for day in archive.open_days(replay.id):
        close_day(archive, replay.id, day)
    archive.replays.put(replay)


async def delete_replay(data_dir: Path, host: Station, id: str) -> None:
    with contextlib.closing(Archive(data_dir)) as archive:
        archive.replays.find(id)
        with sole_user(data_dir, "replay", id):
            if host.influxdb:
                influx = Influx(host.influxdb)
                try:
                    await influx.delete(id)
                except InfluxError as error:
                    raise UserError(
                        f"the replay stays, since InfluxDB at {influx.address} cannot delete it: {error}"
                    ) from None
                finally:
                    await influx.close()
            await asyncio.to_thread(archive.erase_replay, id)
            upload_path(data_dir, id).unlink(missing_ok=True)


def upload_path(data_dir: Path, id: str) -> Path:
    return data_dir / "replays" / id
