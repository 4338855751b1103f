"""Running replays. Each has a recorder, processing and an InfluxDB writer of its own, for its own id alone."""

import asyncio
import contextlib
import logging
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from daq.files.table import TimeOptions
from daq.replay import send_frames
from exergon.api.stations import load_station
from exergon.replay import creating
from processing.alerts import store
from processing.alerts.service import catch_up
from processing.alerts.tracker import Tracker
from processing.derive.reader import Results
from processing.following.follower import is_up_to_date
from processing.following.health import PROCESSING, InfluxHealth
from processing.outputs.influx_client import Influx, InfluxError
from processing.outputs.influx_writer import InfluxWriter
from processing.service import Processing
from processing.sessions import replays
from processing.sessions.replays import Replay
from processing.sessions.session_files import SessionFile, is_session_file
from processing.sessions.summaries import period_summary
from station.archive.closing import close_day
from station.archive.doorbell import Doorbell
from station.archive.recorder import Recorder
from station.archive.store import Archive
from station.archive.tables.sessions import Session
from station.mqtt.client import Broker
from station.mqtt.embedded import embedded_broker
from station.settings.schema import Station
from station.support.errors import UserError
from station.support.folders import sole_user
from station.support.tasks import Worker, background

log = logging.getLogger(__name__)

_PATIENCE_WITH_OUTSIDERS = 15.0  # seconds for which InfluxDB or a notification may hold up the end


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
        replay = await worker.run(replays.find_replay, archive, id)
        station = replace(replay.settings, influxdb=host.influxdb, notify=host.notify if replay.notify else None)
        broker = broker or Broker(host.mqtt or await stack.enter_async_context(embedded_broker()))
        async with contextlib.AsyncExitStack() as services:
            start = services.enter_async_context
            await start(background(Processing([station], data_dir, broker, doorbell, settle_every=0.5).run()))
            if station.influxdb:
                await start(background(InfluxWriter([station], data_dir, station.influxdb, doorbell).run()))
            recorder = Recorder([station], data_dir, broker, doorbell, keeps_house=False)
            await start(background(recorder.run()))
            await recorder.connection.connected.wait()
            await _send(archive, worker, broker, replay)
            await _until(worker, lambda: is_up_to_date(archive, id, PROCESSING))
            if not await _until(worker, lambda: _outsiders_have_it(archive, station), _PATIENCE_WITH_OUTSIDERS):
                log.warning("InfluxDB or a notification's target has not taken all of the replay %s", id)
        await worker.run(_finish, archive, replay)


async def _send(archive: Archive, worker: Worker, broker: Broker, replay: Replay) -> None:
    progress = await worker.run(archive.progress, replay.id)
    frames = creating.source_frames(archive, replay, max(replay.start, (progress.latest_time or 0) + 1))

    async def playhead() -> int:
        return (await worker.run(replays.playhead, archive, replay)).now(replay.end)

    await send_frames(frames, worker, broker, replay.id, progress.last_arrival + 1, playhead)


def _outsiders_have_it(archive: Archive, station: Station) -> bool:
    id = station.id
    if station.influxdb:
        follower = (archive.state(id, "influxdb", InfluxHealth) or InfluxHealth()).follower
        alerts_sent = archive.state(id, f"position alerts to {follower}", int) or 0
        if not is_up_to_date(archive, id, follower) or alerts_sent < store.last_revision(archive, id):
            return False
    untold = [row for row in store.select(archive, id, "published < 2") if row.published == 0 or row.alert.end]
    return (
        Tracker.is_up_to_date(archive, id)
        and not untold
        and not archive.db.execute("SELECT 1 FROM outbox WHERE station = ?", (id,)).fetchone()
    )


def _finish(archive: Archive, replay: Replay) -> None:
    station = replay.settings
    catch_up(archive, station)
    replay.figures = period_summary(Results(archive, station), replay.start, replay.end)
    for day in archive.open_days(replay.id):
        close_day(archive, replay.id, day)
    replays.save_replay(archive, replay)


async def delete_replay(data_dir: Path, host: Station, id: str) -> None:
    with contextlib.closing(Archive(data_dir)) as archive:
        replays.find_replay(archive, id)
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
            await asyncio.to_thread(replays.erase_replay, archive, id)
            _upload_path(data_dir, id).unlink(missing_ok=True)


def _upload_path(data_dir: Path, id: str) -> Path:
    return data_dir / "replays" / id


class PageReplays:
    """The replays that the page starts, which run inside the web service."""

    def __init__(self, data_dir: Path, doorbell: Doorbell, broker: Broker | None) -> None:
        self._data_dir, self._doorbell, self._broker = data_dir, doorbell, broker
        self._running: dict[str, contextlib.AsyncExitStack] = {}
        self.problems: dict[str, str] = {}

    def create(
        self, archive: Archive, station: Station, source: Session | tuple[Path, str], asked: dict[str, Any]
    ) -> Replay:
        other = None
        if text := asked.get("settings"):
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "settings").write_text(str(text), encoding="utf-8")
                try:
                    other = load_station(Path(folder, "settings"))
                except UserError as error:
                    raise UserError(str(error).replace(f"{folder}/", "the other ")) from None
        if isinstance(source, Session):
            return creating.create_replay(archive, creating.from_archive(archive, station, source), None, other, False)
        path, title = source
        try:
            if is_session_file(path):
                found = creating.from_session_file(SessionFile(path))
                found.recording.station["station"]["id"] = station.id
            else:
                found = creating.from_logger_file(archive, station, path, TimeOptions(), title)
        except UserError as error:
            raise UserError(str(error).replace(str(path), title)) from None
        replay = creating.create_replay(archive, found, None, other, False)
        _upload_path(self._data_dir, replay.id).parent.mkdir(exist_ok=True)
        replay.path = str(shutil.move(path, _upload_path(self._data_dir, replay.id)))
        replays.save_replay(archive, replay)
        return replay

    async def _run(self, host: Station, id: str) -> None:
        try:
            await run_replay(self._data_dir, host, id, self._doorbell, self._broker)
        except UserError as error:
            if "already running" not in str(error):  # then `exergon replay` is following the same playhead
                self.problems[id] = str(error)
        finally:
            self._running.pop(id, None)

    async def keep_playing(self, host: Station, id: str) -> None:
        if id not in self._running:
            self.problems.pop(id, None)
            self._running[id] = stack = contextlib.AsyncExitStack()
            await stack.enter_async_context(background(self._run(host, id)))

    async def delete(self, host: Station, id: str) -> None:
        if id in self._running:
            await self._running[id].aclose()
        await delete_replay(self._data_dir, host, id)

    async def aclose(self) -> None:
        for stack in list(self._running.values()):
            await stack.aclose()
