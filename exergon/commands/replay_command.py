"""The steps of `exergon replay`."""

import asyncio
import contextlib
import json
import sys
from contextlib import AsyncExitStack
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from daq.files.options import ReadingOptions
from exergon.api.stations import load_station
from exergon.commands.printing.results import print_comparison
from exergon.commands.printing.tables import print_table
from exergon.replay import creating
from exergon.replay.running import delete_replay, run_replay
from exergon.runtime.hub import Hub
from exergon.runtime.lifecycle import run_until_stopped
from processing.sessions import replays
from processing.sessions.session_files import SessionFile, is_session_file
from station.archive import Archive, Doorbell, Replay, Session
from station.mqtt.probe import broker_problem
from station.readings import times
from station.support.errors import UserError
from station.support.logs import start_logging
from station.support.tasks import background


class ReplayCommand:
    def __init__(self, station: Path, file: Path | None, data_dir: Path, as_json: bool) -> None:
        self._data_dir, self._as_json = data_dir, as_json
        self._file = station if is_session_file(station) else file
        self._session_file = SessionFile(self._file) if self._file and is_session_file(self._file) else None
        self._host = (
            self._session_file.station if self._session_file and self._file == station else load_station(station)
        )

    def delete(self, name: str) -> None:
        asyncio.run(delete_replay(self._data_dir, self._host, replays.replay_id(self._host.id, name)))
        print(json.dumps({"deleted": name}) if self._as_json else f"Deleted the replay {name}.")

    def show(self) -> None:
        with contextlib.closing(Archive(self._data_dir)) as archive:
            kept = [replays.outline(replay) for replay in archive.replays.all(self._host.id).values()]
        if self._as_json:
            print(json.dumps({"replays": kept}))
            return
        print(f"{len(kept) or 'No'} replay{'s' * (len(kept) != 1)}.")
        rows = [
            (one["name"], one["title"], one["start"], one["end"], "" if one["finished"] else "unfinished")
            for one in kept
        ]
        print_table(("Replay", "Of", "From", "To", ""), rows)

    def _source(
        self, archive: Archive, session: str | None, start: str | None, end: str | None, reading: ReadingOptions
    ) -> creating.Source:
        host = self._host
        if bool(self._file) == bool(session or start or end):
            raise UserError("say what to replay: one of a FILE, a --session, or a --start and --end")
        if self._session_file:
            return creating.from_session_file(self._session_file, host)
        if self._file:
            return creating.from_logger_file(archive, host, self._file, reading)
        first, last = archive.sessions.chosen_period(host, start, end, session)
        period = Session("the period", first, min(last, times.now()), "")
        return creating.from_archive(archive, host, archive.sessions.find(host.id, session) if session else period)

    def create(
        self,
        session: str | None,
        start: str | None,
        end: str | None,
        reading: ReadingOptions,
        name: str | None,
        settings: Path | None,
        notify: bool,
        speed: str,
    ) -> Replay:
        start_logging()
        pace, other = replays.parse_speed(speed), load_station(settings) if settings else None
        if self._host.mqtt and (problem := asyncio.run(broker_problem(self._host.mqtt))):
            raise UserError(f"cannot use the broker: {problem}")
        with contextlib.closing(Archive(self._data_dir)) as archive:
            source = self._source(archive, session, start, end, reading)
            for warning in source.recording.figures.get("warnings", ()) if source.kind == "file" else ():
                print(f"Warning: {warning}", file=sys.stderr)
            replay = creating.create_replay(archive, source, name, other, notify)
            replays.move_playhead(archive, replay, speed=pace, playing=True)
        return replay

    async def _play(self, replay: Replay) -> None:
        with contextlib.closing(Archive(self._data_dir)) as archive:
            with Progress(console=Console(stderr=True), transient=True) as progress:
                bar, settings = progress.add_task("Replaying", total=replay.end - replay.start), replay.settings
                async with background(run_replay(self._data_dir, self._host, replay.id, Doorbell())) as task:
                    while not task.done():
                        await asyncio.wait([task], timeout=0.2)
                        progress.update(bar, completed=replays.present(archive, settings) - replay.start)
            finished = archive.replays.find(replay.id)
        if self._as_json:
            print(
                json.dumps(replays.outline(finished) | {"original": finished.original, "replayed": finished.figures}),
                flush=True,
            )
        else:
            print_comparison(finished)

    def play(self, replay: Replay, port: int | None) -> None:
        async def with_page(stack: AsyncExitStack) -> None:
            hub = Hub(stack, [self._host], self._data_dir, ["web"])
            hub.claim(port)
            await hub.start()
            print(f"The page is at {hub.page_address}?station={replay.id} until Ctrl-C.", file=sys.stderr, flush=True)
            await stack.enter_async_context(background(self._play(replay)))

        if port is None:
            asyncio.run(self._play(replay))
        else:
            run_until_stopped(with_page)
