"""Making a replay from a session, a period, a logger file or a session file."""

import asyncio
import contextlib
import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from daq.files.options import ReadingOptions
from daq.files.records import FileRecords
from exergon.api.analysis import analyze_files
from processing.alerts import rulebook
from processing.alerts.tracker import judge_archive
from processing.derive.reader import ResultReader
from processing.sessions import replays
from processing.sessions.replays import MAX_REPLAYS
from processing.sessions.session_files import Recording, SessionFile, describe, raw_records
from station.archive import Archive, Replay, Session, SourceKind, add_records, write_settings_history
from station.readings import times
from station.readings.stored import StoredRecords
from station.settings.portable import from_portable, portable
from station.settings.schema import Station
from station.support.errors import UserError


class Source(NamedTuple):
    recording: Recording
    kind: SourceKind
    path: str = ""
    reading: ReadingOptions = ReadingOptions()


def from_archive(archive: Archive, station: Station, session: Session) -> Source:
    return Source(describe(ResultReader(archive, station), session), "archive")


def from_session_file(file: SessionFile, station: Station) -> Source:
    """Its replay is kept under `station`, whichever one recorded it."""
    file.recording.station["station"]["id"] = station.id
    return Source(file.recording, "session file", str(file.path.absolute()))


def from_logger_file(
    archive: Archive, station: Station, path: Path, reading: ReadingOptions, title: str = ""
) -> Source:
    book = rulebook.load(archive, station)
    station = replace(station, alerts={name: rule for name, rule in book.settings.items() if name not in book.faults})
    stated = reading.of_station(station)
    station = replace(station, files=replace(station.files, time_format=stated.format, stamp=stated.stamp))
    figures = analyze_files([path], station, reading, None, book.baseline, book.new_normals)
    start, end = (times.parse_time(figures[key], station.zone) for key in ("start", "until"))
    recording = Recording(
        name=title or path.name,
        start=start,
        end=end,
        station=portable(station),
        plants=[(0, station.plant)],
        baseline=book.baseline,
        new_normals=book.new_normals,
        figures=figures | {"records": figures["rows"]},
    )
    return Source(recording, "file", str(path.absolute()), reading)


def source_records(archive: Archive, replay: Replay, since: int = 0) -> Iterator[StoredRecords]:
    """The raw records from `since` on, the run-up before the replay's start included."""
    settings = replay.settings
    with contextlib.ExitStack() as stack:
        if replay.source == "archive":
            live = replace(settings, site=replace(settings.site, id=replays.host_id(replay.id)))
            parts = raw_records(ResultReader(archive, live), max(replay.start, since), replay.end)
        elif replay.source == "file":
            file = FileRecords.of_station([Path(replay.path)], settings, ReadingOptions(*replay.reading))
            parts = map(StoredRecords.without_identity, stack.enter_context(file).frames_with_remainders(settings))
        else:
            parts = SessionFile(Path(replay.path)).records()
        yield from filter(len, (part.between(since, replay.end) for part in parts))


def _free_name(title: str, taken: set[str]) -> str:
    stem = re.sub(r"[^a-z0-9]+", "-", title.lower()).strip("-")[:32].strip("-") or "replay"
    return next(name for n in range(1, 2 * MAX_REPLAYS) if (name := stem + f"-{n}" * (n > 1)) not in {*taken, "live"})


def create_replay(archive: Archive, source: Source, name: str | None, other: Station | None, notify: bool) -> Replay:
    """With `other`, that station's plant and rules take the place of the recorded ones."""
    recording = source.recording
    recorded = from_portable(recording.station)
    existing = archive.replays.all(recorded.id)
    name = name or _free_name(recording.name, set(existing))
    id = replays.replay_id(recorded.id, name)
    if name in existing:
        raise UserError(f"there is a replay {name!r} already; delete it, or choose another name")
    if len(existing) >= MAX_REPLAYS:
        raise UserError(f"a station can keep {MAX_REPLAYS} replays; delete one")
    settings = replace(other, files=recorded.files, channels=recorded.channels | other.channels) if other else recorded
    settings = replace(settings, site=replace(settings.site, id=id, name=f"{recorded.name}: replay {name}"[:200]))
    replay = Replay(
        station=portable(settings),
        source=source.kind,
        title=recording.name,
        path=source.path,
        reading=(tuple(source.reading.columns), source.reading.timezone, source.reading.day_first),
        start=recording.start,
        end=recording.end,
        original=recording.figures,
        notify=notify,
    )
    plants = [(0, other.plant)] if other else recording.plants
    archive.erase_replay(id)  # whatever an interrupted attempt left
    try:
        write_settings_history(archive, id, plants)
        archive.alert_state.baseline.put(id, recording.baseline if plants[-1][1] == recording.plants[-1][1] else None)
        archive.alert_state.new_normals.put(id, recording.new_normals)
        archive.alert_state.begin_with(id, recording.learned)
        _run_up(archive, replay)
        # No results are made before the first plant, so the run-up is context and nothing more.
        in_force = [plant for since, plant in plants if since <= replay.start][-1]
        write_settings_history(archive, id, [(replay.start, in_force), *(p for p in plants if p[0] > replay.start)])
        archive.replays.put(replay)
    except BaseException:
        archive.erase_replay(id)
        raise
    return replay


def _run_up(archive: Archive, replay: Replay) -> None:
    """Bring the quality checks and the rules to the state that they had when the recording began."""
    if replay.source == "file":
        return
    parts = takewhile(lambda part: part.frame.time[0] < replay.start, source_records(archive, replay))
    add_records(archive, replay.id, [part.between(0, replay.start) for part in parts])
    asyncio.run(judge_archive(archive.data_dir, replay.settings))
    archive.alerts.delete_ended(replay.id)
