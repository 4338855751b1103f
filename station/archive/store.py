"""The source of truth: recent records in SQLite, closed days in Parquet, read as one."""

import json
import logging
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

import msgspec
import numpy as np

from station.archive.day_files import DamagedDay, Stored, day_path, read_day
from station.archive.tables.schema import FORMAT_VERSION, SCHEMA
from station.readings import times
from station.readings.frame import FlagBits, Frame, Integers, concatenate
from station.support.database import open_database, set_aside, transaction
from station.support.errors import UserError

log = logging.getLogger(__name__)

ColumnKind = Literal["records", "rollups"]
T = TypeVar("T")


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
        self.db = open_database(database_path(data_dir), SCHEMA, FORMAT_VERSION, durable=durable)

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

    def columns(self, station: str, kind: ColumnKind = "records") -> list[str]:
        """Stored rows are packed numbers in this order. The list only ever grows."""
        query = "SELECT name FROM columns WHERE station = ? AND kind = ? ORDER BY position"
        return [name for (name,) in self.db.execute(query, (station, kind))]

    def add_columns(self, station: str, names: Iterable[str], kind: ColumnKind = "records") -> list[str]:
        columns = self.columns(station, kind)
        known = set(columns)
        new = [name for name in dict.fromkeys(names) if name not in known]
        rows = [(station, kind, position, name) for position, name in enumerate(new, len(columns))]
        self.db.executemany("INSERT INTO columns VALUES (?, ?, ?, ?)", rows)
        return columns + new

    def state(self, station: str, key: str, kind: type[T]) -> T | None:
        row = self.db.execute("SELECT value FROM state WHERE station = ? AND key = ?", (station, key)).fetchone()
        return msgspec.json.decode(row[0], type=kind) if row and row[0] != "null" else None

    def set_state(self, station: str, key: str, value: object) -> None:
        text = msgspec.json.encode(value).decode()
        self.db.execute("INSERT OR REPLACE INTO state VALUES (?, ?, ?)", (station, key, text))

    def read(self, station: str, start: int, end: int) -> Frame:
        """Raw records from `start` up to but not including `end`, by time and then by arrival."""
        with self.reading():
            closed = [
                day.frame.between(start, end)
                for day in self.closed(station, "day > ? AND day < ?", start - times.DAY, end)
            ]
            return concatenate([*closed, self.recent(station, start, end).frame]).in_time_order()

    def recent(self, station: str, start: int, end: int) -> Stored:
        rows = self.db.execute(
            "SELECT time, interval, arrival, stream, seq, readings, flags FROM records"
            " INDEXED BY records_by_time WHERE station = ? AND time >= ? AND time < ? ORDER BY time, arrival",
            (station, start, end),
        ).fetchall()
        return _unpack(rows, self.columns(station))

    def closed(self, station: str, condition: str, *arguments: int) -> Iterator[Stored]:
        query = f"SELECT day, last_arrival FROM closed_days WHERE station = ? AND {condition} ORDER BY day"
        for day, last_arrival in self.db.execute(query, (station, *arguments)).fetchall():
            if stored := self._closed_day(station, day, last_arrival):
                yield stored

    def _closed_day(self, station: str, day: int, last_arrival: int) -> Stored | None:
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
                for day in self.closed(station, "last_arrival > ? AND first_arrival <= ?", after, after + count):
                    frame = day.frame
                    found.append(frame.time[(frame.arrival > after) & (frame.arrival <= after + count)])
        return np.sort(np.concatenate(found))

    def stored_earlier(self, station: str, start: int, end: int, arrival: int) -> Integers:
        """The times, in order, of the period's records that had come by `arrival`."""
        query = (
            "SELECT time FROM records INDEXED BY records_by_time"
            " WHERE station = ? AND time >= ? AND time < ? AND arrival <= ?"
        )
        with self.reading():
            found = [np.array([time for (time,) in self.db.execute(query, (station, start, end, arrival))], np.int64)]
            for day in self.closed(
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
            days.append(first - first % times.DAY)

    def days(self, station: str, start: int = 0, end: int = times.END_OF_TIME) -> list[tuple[int, int]]:
        """The part within `start` and `end` of each UTC day that has records."""
        with self.reading():
            closed = [day for (day,) in self.db.execute("SELECT day FROM closed_days WHERE station = ?", (station,))]
            days = sorted({*closed, *self.open_days(station)})
        return [(max(day, start), min(day + times.DAY, end)) for day in days if start - times.DAY < day < end]


def _unpack(rows: Sequence[tuple[Any, ...]], names: list[str]) -> Stored:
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
    return Stored(frame, np.array(stream, dtype=object), np.array(seq, np.int64))


StorageError = (sqlite3.Error, OSError)
