"""A session as one portable file: a zip of its raw records, and of the settings that make their results."""

import contextlib
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
from msgspec import Struct

from processing.alerts import rulebook
from processing.derive.reader import ResultReader
from processing.sessions.summaries import period_summary
from station.archive import Baseline, DamagedDay, Session, SettingsHistory, StoredRecords, read_day, write_day
from station.readings.frame import Frame
from station.readings.quantities import MAX_CHANNELS, channel_name_fault
from station.settings.portable import from_portable, portable
from station.settings.rules import compile_rules
from station.settings.section import OtherChannel
from station.settings.station_file import check_site
from station.support.errors import UserError, reason

FORMAT_VERSION = 1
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
    figures: dict[str, Any]


def describe(reader: ResultReader, session: Session) -> Recording:
    archive, station = reader.archive, reader.station
    start, end = session.period
    moments = (archive.read(station.id, *day).time for day in archive.days(station.id, start, end))
    bounds = [int(bound) for found in moments if len(found) for bound in (found[0], found[-1] + 1)]
    if not bounds:
        raise UserError(f"there are no records in {session.name}")
    start, end = bounds[0], bounds[-1]
    figures, book = period_summary(reader, start, end), rulebook.load(archive, station)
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
        figures=figures,
    )


def raw_frames(reader: ResultReader, start: int, end: int) -> Iterator[Frame]:
    """With the run-up that the period's flags and alerts depend on."""
    archive, id = reader.archive, reader.station.id
    return filter(len, (archive.read(id, *day) for day in archive.days(id, max(0, start - reader.look_back()), end)))


def write_session(reader: ResultReader, session: Session, file: BinaryIO) -> None:
    recording = describe(reader, session)
    with zipfile.ZipFile(file, "w") as packed, tempfile.TemporaryDirectory() as folder:
        packed.writestr(_MANIFEST, msgspec.json.format(msgspec.json.encode(recording)), zipfile.ZIP_DEFLATED)
        for number, frame in enumerate(raw_frames(reader, recording.start, recording.end)):
            write_day(Path(folder, "day"), StoredRecords.without_identity(frame))
            packed.write(Path(folder, "day"), f"records/{number:05}.parquet")


def is_session_file(path: Path) -> bool:
    with contextlib.suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as packed:
        return _MANIFEST in packed.namelist()
    return path.suffix == ".exergon"


class SessionFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        manifest = self._read(_MANIFEST)
        try:
            if msgspec.json.decode(manifest, type=dict[str, Any]).get("version") != FORMAT_VERSION:
                raise UserError(f"{path} is from a newer Exergon; upgrade to replay it")
            self.recording = msgspec.json.decode(manifest, type=Recording)
            self.station = from_portable(self.recording.station)
        except msgspec.DecodeError as error:
            raise self._damaged(error) from None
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

    def frames(self) -> Iterator[Frame]:
        with zipfile.ZipFile(self.path) as packed:
            names = sorted(name for name in packed.namelist() if name.startswith("records/"))
        with tempfile.TemporaryDirectory() as folder:
            for number, name in enumerate(names):
                (day := Path(folder, str(number))).write_bytes(self._read(name))
                try:
                    frame = read_day(day).frame
                except DamagedDay as error:
                    raise self._damaged(error) from None
                day.unlink()
                if len(frame.values) > MAX_CHANNELS or any(map(channel_name_fault, frame.values)):
                    raise self._damaged("its channels are not ours")
                yield frame
