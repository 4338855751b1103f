"""The replays that the page starts, which run inside the web service."""

import contextlib
import shutil
import tempfile
from pathlib import Path
from typing import Any

from daq.files.options import ReadingOptions
from exergon.api.stations import load_station
from exergon.replay import creating
from exergon.replay.running import delete_replay, run_replay, upload_path
from processing.sessions.session_files import SessionFile, is_session_file
from station.archive import Archive, Doorbell, Replay, Session
from station.mqtt.client import Broker
from station.settings.schema import Station
from station.support.errors import UserError
from station.support.folders import AlreadyRunning
from station.support.tasks import background


class PageReplays:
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
                found = creating.from_session_file(SessionFile(path), station)
            else:
                found = creating.from_logger_file(archive, station, path, ReadingOptions(), title)
        except UserError as error:
            raise UserError(str(error).replace(str(path), title)) from None
        replay = creating.create_replay(archive, found, None, other, False)
        upload_path(self._data_dir, replay.id).parent.mkdir(exist_ok=True)
        replay.path = str(shutil.move(path, upload_path(self._data_dir, replay.id)))
        archive.replays.put(replay)
        return replay

    async def _run(self, host: Station, id: str) -> None:
        try:
            await run_replay(self._data_dir, host, id, self._doorbell, self._broker)
        except AlreadyRunning:
            pass  # `exergon replay` is following the same playhead
        except UserError as error:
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
