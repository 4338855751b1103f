"""The source of truth: the newest records in the tail, open days in SQLite, closed days in Parquet, read as one.

A record gets its station's next arrival number, and comes to SQLite by way of the tail. When its UTC day has ended, the
day is closed: its records move into one file. A late record waits in SQLite and is read together with that file, until
the day is closed again. `closed_days` lists the last arrival number in each file, and rows past that are not read, so
that replacing a file and committing are one step to a reader.
"""

import contextlib
import logging
import shutil
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from station.archive.adoption import adopt_day_files
from station.archive.day_files import DamagedDay, day_path, decode_day, read_day
from station.archive.format_1 import with_origins
from station.archive.imports.withdrawals import without_withdrawn
from station.archive.migration import migrate_from_format_1
from station.archive.tables.alert_state import AlertState, SourceDays
from station.archive.tables.alerts import Alerts
from station.archive.tables.arrivals import Progress, Seen
from station.archive.tables.columns import Columns
from station.archive.tables.days import ClosedDay, ClosedDays, ExpiredDays
from station.archive.tables.outbox import Outbox
from station.archive.tables.plants import Plants
from station.archive.tables.replays import Replays
from station.archive.tables.revisions import Revisions
from station.archive.tables.rollups import RollupRows
from station.archive.tables.schema import FORMAT_VERSION, LONG_INTERVAL, statements
from station.archive.tables.sessions import Sessions
from station.archive.tail.access import Tail
from station.archive.tail.file import TAIL_NAME
from station.archive.tail.overlays import PositionsWithTail, RecordsWithTail, StateWithTail, StationsWithTail
from station.readings import times
from station.readings.frame import Frame, Integers
from station.readings.spans import furthest_end
from station.readings.stored import StoredRecords, merged
from station.support.database import damage, open_database, set_aside
from station.support.errors import UserError

log = logging.getLogger(__name__)

_MOST_ARRIVALS_LOOKED_AT = 2000
_LONG = LONG_INTERVAL * times.SECOND


def database_path(data_dir: Path) -> Path:
    return data_dir / "archive.sqlite"


def _upgrade(data_dir: Path, db: sqlite3.Connection, found: int) -> None:
    if found == 1:
        migrate_from_format_1(db, data_dir)
        return
    for statement in statements(FORMAT_VERSION):
        db.execute(statement)
    if (tail := data_dir / TAIL_NAME).exists() and tail.stat().st_size:
        set_aside(tail, "the tables that name its channels are gone")
    adopt_day_files(db, data_dir)  # before any connection can write


@lru_cache(maxsize=3)
def _decode_margins(content: bytes) -> StoredRecords:
    try:
        records = decode_day(content, "an expired day").records
    except DamagedDay as error:
        raise damage(error) from None
    return replace(records, frame=replace(records.frame, arrival=-np.abs(records.frame.arrival)))


class Archive:
    """One connection to the archive, for one thread at a time."""

    def __init__(self, data_dir: Path, *, durable: bool = False) -> None:
        self.data_dir = data_dir
        upgrade = partial(_upgrade, data_dir)
        # Only this package may use `db`. Others use the tables below, and the methods.
        self.db = open_database(database_path(data_dir), upgrade, FORMAT_VERSION, durable=durable, shared=True)
        self.tail = Tail(self.db, database_path(data_dir))
        self.records = RecordsWithTail(self.db, self.tail)
        self._stations = StationsWithTail(self.db, self.tail)
        self.seen = Seen(self.db)
        self.closed = ClosedDays(self.db)
        self.expired = ExpiredDays(self.db)
        self.plants = Plants(self.db)
        self.channels = Columns(self.db, "records")
        self.revisions = Revisions(self.db)
        self.positions = PositionsWithTail(self.db, self.tail)
        self.rollups = RollupRows(self.db)
        self.alerts = Alerts(self.db)
        self.alert_state = AlertState(self.db)
        self.source_days = SourceDays(self.db)
        self.outbox = Outbox(self.db)
        self.sessions = Sessions(self.db)
        self.replays = Replays(self.db)
        self.state = StateWithTail(self.db, self.tail)

    @classmethod
    def has_records(cls, data_dir: Path, station: str) -> bool:
        if not (database_path(data_dir).exists() or any(data_dir.glob("archive/*/*.parquet"))):
            return False
        with closing(cls(data_dir)) as archive:
            return bool(archive.progress(station).last_arrival)

    @classmethod
    def existing(cls, data_dir: Path, station: str, *, durable: bool = False) -> "Archive":
        """For commands that read: a mistyped folder must not pass for an empty archive."""
        if not cls.has_records(data_dir, station):
            raise UserError(f"{data_dir} holds no records of station {station!r}; is --data-dir right?")
        return cls(data_dir, durable=durable)

    def close(self) -> None:
        self.db.close()

    def writing(self) -> AbstractContextManager[None]:
        """Within it, the tables have all that the tail had."""
        return self.tail.writing()

    def writing_results(self) -> AbstractContextManager[None]:
        """For what is worked out from the records. It leaves those in the tail, which spares the disk."""
        return self.tail.writing(fold=False)

    @contextlib.contextmanager
    def writing_unsynced(self) -> Iterator[None]:
        """For what the next commit may as well take to the disk."""
        (usual,) = self.db.execute("PRAGMA synchronous").fetchone()
        self.db.execute("PRAGMA synchronous = NORMAL")
        try:
            with self.writing():
                yield
        finally:
            self.db.execute(f"PRAGMA synchronous = {usual}")

    def reading(self) -> AbstractContextManager[None]:
        return self.tail.reading()

    def folder(self, station: str) -> Path:
        return self.data_dir / "archive" / station

    def progress(self, station: str) -> Progress:
        return self._stations.progress(station)

    def trusted_time(self, station: str) -> int | None:
        """Up to when it is known to have recorded. No doubtful or future time moves this."""
        return self._stations.trusted_time(station)

    def last_arrivals(self) -> dict[str, int]:
        return self._stations.last_arrivals()

    def read(self, station: str, start: int, end: int) -> Frame:
        return self.stored(station, start, end).frame

    def stored(self, station: str, start: int, end: int, through: int | None = None) -> StoredRecords:
        """Raw records from `start` up to but not including `end`, by time and then by arrival, up to `through`."""
        with self.reading():
            days = self._in_files(station, self.closed.between(station, start, end))
            closed = [day.between(start, end) for day in days]
            if through is not None:
                closed = [day.take(day.frame.arrival <= through) for day in closed]
            return merged([*closed, self.records.between(station, start, end, through)])

    def with_margins(self, station: str, start: int, end: int, through: int | None = None) -> StoredRecords:
        """As `stored`, with what is kept of expired days for their neighbours' sake. Those have negative arrivals."""
        with self.reading():
            margins = [_decode_margins(one).between(start, end) for one in self.expired.margins(station, start, end)]
            return merged([*margins, self.stored(station, start, end, through)])

    def long_lasting(self, station: str, moment: int) -> StoredRecords:
        """The records before `moment` whose spans can go on for hours after it."""
        with self.reading():
            parts = [
                *map(_decode_margins, self.expired.margins(station, moment + _LONG, moment)),
                *self._in_files(station, self.closed.reaching(station, moment + _LONG, moment)),
                self.records.with_long_intervals(station),
            ]
        return merged(
            [one.take((one.frame.time < moment) & (furthest_end(one.frame) > moment + _LONG)) for one in parts]
        )

    def closed_day(self, station: str, day: int) -> StoredRecords:
        return merged(list(self._in_files(station, self.closed.between(station, day, day + 1))))

    def _in_files(self, station: str, days: Iterable[ClosedDay]) -> Iterator[StoredRecords]:
        for entry in (entry for entry in days if entry.last_arrival):
            withdrawals = self.state.unpurged.get(station).withdrawals
            path = day_path(self.folder(station), entry.day)
            try:
                file = read_day(path)
            except DamagedDay as error:
                if path.exists():
                    set_aside(path, error)
                else:
                    log.warning("%s is missing, so its day reads as a gap", path)
                continue
            stored = (
                file.records if file.version > 1 else with_origins(file.records, self.state.old_imports.get(station))
            )
            # A file is replaced before SQLite lets go of the rows that it gained.
            is_committed = stored.frame.arrival <= entry.last_arrival
            yield without_withdrawn(stored if is_committed.all() else stored.take(is_committed), withdrawals)

    def expired_days(self, station: str, start: int, end: int) -> list[int]:
        """The period's days whose raw records are gone, by retention or with their file. Late ones may be there."""
        with self.reading():
            closed, expired = self.closed.between(station, start, end), self.expired.between(station, start, end)
        lost = (one.day for one in closed if one.last_arrival and not day_path(self.folder(station), one.day).exists())
        return sorted({*expired, *lost})

    def arrivals(self, station: str, after: int, count: int) -> Integers:
        """The times, in order, of the records with the `count` arrival numbers that follow `after`."""
        with self.reading():
            found = [self.records.times_of(station, after, count)]
            if len(found[0]) < count:
                for day in self._in_files(station, self.closed.with_arrivals(station, after, count)):
                    frame = day.frame
                    found.append(frame.time[(frame.arrival > after) & (frame.arrival <= after + count)])
        return np.sort(np.concatenate(found))

    def is_followed(
        self, station: str, follower: str, before: int = times.END_OF_TIME, *, roughly: bool = False
    ) -> bool:
        """Whether a follower has dealt with every revision, and with every record that is older than `before`.

        `roughly`, it need not have summed again what an earlier release had summed.
        """
        position = self.positions.get(station, follower)
        waiting = self.progress(station).last_arrival - position.arrival
        revisions = [one for one in self.revisions.after(station, position.revision) if not (roughly and one.only_sums)]
        if waiting > _MOST_ARRIVALS_LOOKED_AT or revisions:
            return False
        if waiting <= 0:
            return True
        return before < times.END_OF_TIME and not (self.arrivals(station, position.arrival, waiting) < before).any()

    def open_days(self, station: str) -> list[int]:
        """The UTC days that have records in no file yet."""
        return self.records.days(station)

    def days(
        self, station: str, start: int = 0, end: int = times.END_OF_TIME, beyond: int = 0, *, with_emptied: bool = False
    ) -> list[tuple[int, int]]:
        """The part within `start` and `end` of each UTC day that has records, or that their spans can reach.

        `beyond` is how much further a slow channel's can. `with_emptied`, so do the days that an import has left.
        """
        with self.reading():
            long = self.records.with_long_intervals(station).frame
            reaches = [
                *((entry.day, entry.reach) for entry in self.closed.reaching(station, start - beyond, end)),
                *((day, day + 2 * times.DAY) for day in self.open_days(station)),
                *zip((long.time // times.DAY * times.DAY).tolist(), furthest_end(long).tolist(), strict=True),
                *((day + times.DAY, reach) for day, reach in self.expired.reaches(station).items()),
                *(self.state.emptied.get(station) if with_emptied else ()),
            ]
        days = {day for first, reach in reaches for day in range(first, min(reach + beyond, end), times.DAY)}
        return [(max(day, start), min(day + times.DAY, end)) for day in sorted(days) if day > start - times.DAY]

    def erase_replay(self, id: str) -> None:
        """Everything that is stored under a replay's id."""
        assert "~" in id
        query = "SELECT m.name FROM sqlite_schema m, pragma_table_info(m.name) c WHERE m.type = 'table' AND c.name = ?"
        shutil.rmtree(self.folder(id), ignore_errors=True)
        with self.writing():
            for (table,) in self.db.execute(query, ("station",)).fetchall():
                self.db.execute(f"DELETE FROM {table} WHERE station = ?", (id,))
            self.db.execute("DELETE FROM stations WHERE id = ?", (id,))


DatabaseError = sqlite3.DatabaseError
StorageError = (sqlite3.Error, OSError)
