"""A session as one portable file: a zip of its raw records, and of the settings that make their results."""

import contextlib
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
from msgspec import Struct

from processing.alerts import hindsight, rulebook
from processing.alerts.losses.source_watch import is_sound
from processing.derive.reader import ResultReader
from processing.sessions.summaries import recording_summary
from station.archive import (
    Baseline,
    DamagedDay,
    EngineState,
    NewNormal,
    Session,
    SettingsHistory,
    decode_day,
    encode_day,
)
from station.readings.quantities import MAX_CHANNELS, channel_name_fault
from station.readings.stored import StoredRecords, merged
from station.settings.portable import from_portable, portable
from station.settings.rules import compile_rules
from station.settings.section import OtherChannel
from station.settings.station_file import check_site
from station.support.errors import UserError, reason

FORMAT_VERSION = 2
_MANIFEST = "exergon-session.json"
_LARGEST_PART = 256 << 20


class Recording(Struct, kw_only=True):
    """All that a period's results depend on, besides its records and those of the hours before it."""

    version: int = FORMAT_VERSION
    name: str
    notes: str = ""
    start: int
    end: int
    station: dict[str, Any]
    plants: SettingsHistory
    baseline: Baseline | None
    new_normals: list[NewNormal] = []
    learned: EngineState = {}  # by its start
    figures: dict[str, Any]


def describe(reader: ResultReader, session: Session) -> Recording:
    archive, station = reader.archive, reader.station
    start, end = session.period
    moments = (archive.read(station.id, *day).time for day in archive.days(station.id, start, end))
    bounds = [int(bound) for found in moments if len(found) for bound in (found[0], found[-1] + 1)]
    if not bounds:
        raise UserError(f"there are no records in {session.name}")
    start, end = bounds[0], bounds[-1]
    figures, book = recording_summary(reader, start, end), rulebook.load(archive, station)
    rules = {name: settings for name, settings in book.settings.items() if name not in book.faults}
    # A rule on a channel that only another publisher sends must still find that channel.
    unlisted = dict.fromkeys(archive.channels.names(station.id), OtherChannel())
    return Recording(
        name=session.name,
        notes=session.notes,
        start=start,
        end=end,
        station=portable(msgspec.structs.replace(station, alerts=rules, channels=unlisted | station.channels)),
        plants=reader.settings_history(),
        baseline=book.baseline,
        new_normals=book.new_normals,
        learned=hindsight.learned_by(reader, start),
        figures=figures,
    )


def raw_records(reader: ResultReader, start: int, end: int) -> Iterator[StoredRecords]:
    """With the run-up that the period's spans, flags and alerts depend on."""
    archive, id, since = reader.archive, reader.station.id, max(0, start - reader.look_back())
    if len(run_up := merged([archive.long_lasting(id, since), archive.with_margins(id, since, start)])):
        yield run_up
    yield from filter(len, (archive.stored(id, *day) for day in archive.days(id, start, end)))


def write_session(reader: ResultReader, session: Session, file: BinaryIO) -> None:
    recording = describe(reader, session)
    with zipfile.ZipFile(file, "w") as packed:
        packed.writestr(_MANIFEST, msgspec.json.format(msgspec.json.encode(recording)), zipfile.ZIP_DEFLATED)
        for number, records in enumerate(raw_records(reader, recording.start, recording.end)):
            packed.writestr(f"records/{number:05}.parquet", encode_day(records))


def is_session_file(path: Path) -> bool:
    with contextlib.suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as packed:
        return _MANIFEST in packed.namelist()
    return path.suffix == ".exergon"


class SessionFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        manifest = self._read(_MANIFEST)
        try:
            if msgspec.json.decode(manifest, type=dict[str, Any]).get("version") not in (1, FORMAT_VERSION):
                raise UserError(f"{path} is from a newer Exergon; upgrade to replay it")
            self.recording = msgspec.json.decode(manifest, type=Recording)
            self.station = from_portable(self.recording.station)
        except msgspec.DecodeError as error:
            raise self._damaged(error) from None
        if not is_sound(self.recording.learned):
            raise self._damaged("what its sources had learned cannot be read")
        check_site(self.station.site)
        compile_rules(self.station, self.station.alerts)

    def _damaged(self, cause: object) -> UserError:
        return UserError(f"{self.path} is not an Exergon session file, or is damaged: {cause}")

    def _read(self, name: str) -> bytes:
        try:
            with zipfile.ZipFile(self.path) as packed:
                if packed.getinfo(name).file_size > _LARGEST_PART:
                    raise self._damaged(f"{name} is too large")
                return packed.read(name)
        except (zipfile.BadZipFile, zlib.error, KeyError, EOFError) as error:
            raise self._damaged(error) from None
        except OSError as error:
            raise UserError(f"cannot read {self.path}: {reason(error)}") from None

    def records(self) -> Iterator[StoredRecords]:
        with zipfile.ZipFile(self.path) as packed:
            names = sorted(name for name in packed.namelist() if name.startswith("records/"))
        for name in names:
            try:
                part = decode_day(self._read(name), self.path)
            except DamagedDay as error:
                raise self._damaged(error) from None
            frame = part.records.frame
            if len(frame.values) > MAX_CHANNELS or any(map(channel_name_fault, frame.values)):
                raise self._damaged("its channels are not ours")
            # Format 1 kept no origins, so each of its records stands for the interval that it has.
            yield part.records if part.version > 1 else StoredRecords.of_one_stream(frame)
