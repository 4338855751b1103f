"""The source of truth: recent records in SQLite, closed days in Parquet, read as one.

A record is written to SQLite first, under its station's next arrival number. When its UTC day has ended, the day is
closed: its records move into one file. A late record waits in SQLite and is read together with that file, until the day
is closed again. `closed_days` lists the last arrival number in each file, and rows past that are not read, so that
replacing a file and committing are one step to a reader.
"""

import json
import logging
import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from station.archive.day_files import DamagedDay, StoredRecords, day_path, read_day
from station.archive.tables.alert_state import AlertState
from station.archive.tables.alerts import Alerts
from station.archive.tables.columns import Columns
from station.archive.tables.outbox import Outbox
from station.archive.tables.positions import Positions
from station.archive.tables.replays import Replays
from station.archive.tables.revisions import Revisions
from station.archive.tables.rollups import RollupRows
from station.archive.tables.schema import FORMAT_VERSION, SCHEMA
from station.archive.tables.sessions import Sessions
from station.archive.tables.state import State
from station.readings import times
from station.readings.frame import FlagBits, Frame, Integers, concatenate
from station.support.database import open_database, set_aside, transaction
from station.support.errors import UserError

log = logging.getLogger(__name__)

_MOST_ARRIVALS_LOOKED_AT = 2000


class Progress(NamedTuple):
    last_arrival: int = 0
    latest_time: int | None = None  # of the record that stands for "now"
    latest_received: int | None = None


def database_path(data_dir: Path) -> Path:
    return data_dir / "archive.sqlite"


class Archive:
    """One connection to the archive, for one thread at a time."""

    def __init__(self, data_dir: Path, *, durable: bool = False) -> None:
        self.data_dir = data_dir
        # Only this package may use `db`. Others use the tables below, and the methods.
        self.db = open_database(database_path(data_dir), SCHEMA, FORMAT_VERSION, durable=durable)
        self.channels = Columns(self.db, "records")
        self.revisions = Revisions(self.db)
        self.positions = Positions(self.db)
        self.rollups = RollupRows(self.db)
        self.alerts = Alerts(self.db)
        self.alert_state = AlertState(self.db)
        self.outbox = Outbox(self.db)
        self.sessions = Sessions(self.db)
        self.replays = Replays(self.db)
        self.state = State(self.db)

    @classmethod
    def has_records(cls, data_dir: Path, station: str) -> bool:
        if not database_path(data_dir).exists():
            return False
        with closing(cls(data_dir)) as archive:
            return bool(archive.progress(station).last_arrival)

    @classmethod
    def existing(cls, data_dir: Path, station: str) -> "Archive":
        """For commands that read: a mistyped folder must not pass for an empty archive."""
        if not cls.has_records(data_dir, station):
            raise UserError(f"{data_dir} holds no records of station {station!r}; is --data-dir right?")
        return cls(data_dir)

    def close(self) -> None:
        self.db.close()

    def writing(self) -> AbstractContextManager[None]:
        return transaction(self.db)

    def reading(self) -> AbstractContextManager[None]:
        return transaction(self.db, write=False)

    def folder(self, station: str) -> Path:
        return self.data_dir / "archive" / station

    def progress(self, station: str) -> Progress:
        query = "SELECT last_arrival, latest_time, latest_received FROM stations WHERE id = ?"
        return Progress(*self.db.execute(query, (station,)).fetchone() or ())

    def last_arrivals(self) -> dict[str, int]:
        return dict(self.db.execute("SELECT id, last_arrival FROM stations"))

    def read(self, station: str, start: int, end: int) -> Frame:
        """Raw records from `start` up to but not including `end`, by time and then by arrival."""
        with self.reading():
            closed = [
                day.frame.between(start, end)
                for day in self._closed_days(station, "day > ? AND day < ?", start - times.DAY, end)
            ]
            return concatenate([*closed, self.recent(station, start, end).frame]).in_time_order()

    def recent(self, station: str, start: int, end: int) -> StoredRecords:
        """The period's records that are still in SQLite."""
        rows = self.db.execute(
            "SELECT time, interval, arrival, stream, seq, readings, flags FROM records"
            " INDEXED BY records_by_time WHERE station = ? AND time >= ? AND time < ? ORDER BY time, arrival",
            (station, start, end),
        ).fetchall()
        return _unpack(rows, self.channels.names(station))

    def closed_day(self, station: str, day: int) -> StoredRecords | None:
        return next(self._closed_days(station, "day = ?", day), None)

    def _closed_days(self, station: str, condition: str, *arguments: int) -> Iterator[StoredRecords]:
        query = f"SELECT day, last_arrival FROM closed_days WHERE station = ? AND {condition} ORDER BY day"
        for day, last_arrival in self.db.execute(query, (station, *arguments)).fetchall():
            if stored := self._read_day_file(station, day, last_arrival):
                yield stored

    def _read_day_file(self, station: str, day: int, last_arrival: int) -> StoredRecords | None:
        path = day_path(self.folder(station), day)
        try:
            stored = read_day(path)
        except DamagedDay as error:
            if path.exists():
                set_aside(path, error)
            else:
                log.warning("%s is missing, so its day reads as a gap", path)
            return None
        # A file is replaced before SQLite lets go of the rows that it gained.
        moved = stored.frame.arrival <= last_arrival
        return stored if moved.all() else stored.take(moved)

    def arrivals(self, station: str, after: int, count: int) -> Integers:
        """The times, in order, of the records with the `count` arrival numbers that follow `after`."""
        with self.reading():
            query = "SELECT time FROM records WHERE station = ? AND arrival > ? AND arrival <= ?"
            found = [np.array([time for (time,) in self.db.execute(query, (station, after, after + count))], np.int64)]
            if len(found[0]) < count:
                for day in self._closed_days(station, "last_arrival > ? AND first_arrival <= ?", after, after + count):
                    frame = day.frame
                    found.append(frame.time[(frame.arrival > after) & (frame.arrival <= after + count)])
        return np.sort(np.concatenate(found))

    def is_followed(self, station: str, follower: str, before: int = times.END_OF_TIME) -> bool:
        """Whether a follower has dealt with every revision, and with every record that is older than `before`."""
        position = self.positions.get(station, follower)
        waiting = self.progress(station).last_arrival - position.arrival
        if waiting > _MOST_ARRIVALS_LOOKED_AT or self.revisions.after(station, position.revision):
            return False
        if waiting <= 0:
            return True
        return before < times.END_OF_TIME and not (self.arrivals(station, position.arrival, waiting) < before).any()

    def stored_earlier(self, station: str, start: int, end: int, arrival: int) -> Integers:
        """The times, in order, of the period's records that had come by `arrival`."""
        query = (
            "SELECT time FROM records INDEXED BY records_by_time"
            " WHERE station = ? AND time >= ? AND time < ? AND arrival <= ?"
        )
        with self.reading():
            found = [np.array([time for (time,) in self.db.execute(query, (station, start, end, arrival))], np.int64)]
            for day in self._closed_days(
                station, "day > ? AND day < ? AND first_arrival <= ?", start - times.DAY, end, arrival
            ):
                frame = day.frame
                found.append(frame.time[(frame.time >= start) & (frame.time < end) & (frame.arrival <= arrival)])
        return np.sort(np.concatenate(found))

    def open_days(self, station: str) -> list[int]:
        """The UTC days that have records in SQLite."""
        days: list[int] = []
        query = "SELECT min(time) FROM records WHERE station = ? AND time >= ?"
        while True:
            (first,) = self.db.execute(query, (station, days[-1] + times.DAY if days else 0)).fetchone()
            if first is None:
                return days
            days.append(times.round_down(first, times.DAY))

    def days(self, station: str, start: int = 0, end: int = times.END_OF_TIME) -> list[tuple[int, int]]:
        """The part within `start` and `end` of each UTC day that has records."""
        with self.reading():
            closed = [day for (day,) in self.db.execute("SELECT day FROM closed_days WHERE station = ?", (station,))]
            days = sorted({*closed, *self.open_days(station)})
        return [(max(day, start), min(day + times.DAY, end)) for day in days if start - times.DAY < day < end]

    def erase_replay(self, id: str) -> None:
        """Everything that is stored under a replay's id."""
        assert "~" in id
        query = "SELECT m.name FROM sqlite_schema m, pragma_table_info(m.name) c WHERE m.type = 'table' AND c.name = ?"
        shutil.rmtree(self.folder(id), ignore_errors=True)
        with self.writing():
            for (table,) in self.db.execute(query, ("station",)).fetchall():
                self.db.execute(f"DELETE FROM {table} WHERE station = ?", (id,))
            self.db.execute("DELETE FROM stations WHERE id = ?", (id,))


def _unpack(rows: Sequence[tuple[Any, ...]], names: list[str]) -> StoredRecords:
    time, interval, arrival, stream, seq, readings, flag_texts = zip(*rows, strict=True) if rows else [()] * 7
    missing = np.full(len(names), np.nan, "<f8").tobytes()
    packed = b"".join(blob + missing[len(blob) :] for blob in readings)
    matrix = np.frombuffer(packed, "<f8").reshape(len(rows), len(names)).T.copy()
    flags: dict[str, FlagBits] = {}
    for row, text in enumerate(flag_texts):
        if text:
            for name, bits in json.loads(text).items():
                if name not in flags:
                    flags[name] = np.zeros(len(rows), np.uint16)
                flags[name][row] = bits
    frame = Frame(
        np.array(time, np.int64),
        np.array(interval, np.float64),
        np.array(arrival, np.int64),
        dict(zip(names, matrix, strict=True)),
        flags,
    )
    return StoredRecords(frame, np.array(stream, dtype=object), np.array(seq, np.int64))


StorageError = (sqlite3.Error, OSError)
