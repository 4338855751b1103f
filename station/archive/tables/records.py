"""Raw records of the days that have not closed. A row's checksum ties its packed numbers to their channels' names."""

import json
import math
import sqlite3
import zlib
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from station.archive.packing import count_in, pack, unpack
from station.archive.tables.columns import Columns
from station.archive.tables.schema import LONG_INTERVAL
from station.readings import times
from station.readings.frame import FlagBits, Frame, Integers
from station.readings.records import Record
from station.readings.stored import NO_RECORDS, StoredRecords
from station.support.database import damage

_SELECT = "SELECT time, interval, arrival, stream, seq, readings, CAST(flags AS BLOB), checksum FROM records"


class Row(NamedTuple):
    time: int
    interval: float
    arrival: int
    stream: str
    seq: int
    readings: bytes
    flags: bytes | None  # as JSON
    checksum: int


@lru_cache(maxsize=256)
def _names_checksum(names: tuple[str, ...], count: int) -> int:
    return zlib.crc32(" ".join(names[:count]).encode())


def checksum(names: tuple[str, ...], readings: bytes, flags: bytes | None) -> int:
    """`names` may have grown since the row was written."""
    return zlib.crc32(readings + (flags or b""), _names_checksum(names, count_in(readings)))


def is_sound(row: Row, names: tuple[str, ...]) -> bool:
    return row.checksum == checksum(names, row.readings, row.flags)


def rows_of(
    records: Sequence[tuple[Record, float, Mapping[str, int]]], first_arrival: int, names: tuple[str, ...]
) -> list[Row]:
    """Each record comes with its interval and its flags."""
    numbers = np.array([[record.values.get(name, math.nan) for name in names] for record, _, _ in records], np.float64)
    rows: list[Row] = []
    for (record, interval, flags), readings in zip(records, pack(numbers), strict=True):
        text, arrival = json.dumps(flags).encode() if flags else None, first_arrival + len(rows)
        check = checksum(names, readings, text)
        rows.append(Row(record.time, float(interval), arrival, record.stream or "", record.seq, readings, text, check))
    return rows


class Records:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._columns = Columns(db, "records")

    def add(self, station: str, rows: Sequence[Row]) -> None:
        """After damage, some may be there already."""
        self._db.executemany(
            "INSERT OR IGNORE INTO records (station, time, interval, arrival, stream, seq, readings, flags, checksum)"
            " VALUES (?, ?, ?, ?, ?, ?, ?, CAST(? AS TEXT), ?)",
            [(station, *row) for row in rows],
        )

    def _select(self, station: str, clauses: str, *arguments: int) -> list[Row]:
        return self._db.execute(f"{_SELECT} {clauses}", (station, *arguments)).fetchall()

    def _unpacked(self, station: str, rows: list[Row]) -> StoredRecords:
        return _unpack(rows, tuple(self._columns.names(station))) if rows else NO_RECORDS

    def _between(self, station: str, start: int, end: int, through: int | None) -> list[Row]:
        clauses = "INDEXED BY records_by_time WHERE station = ? AND time >= ? AND time < ? AND arrival <= ?"
        return self._select(
            station, f"{clauses} ORDER BY time, arrival", start, end, 2**62 if through is None else through
        )

    def between(self, station: str, start: int, end: int, through: int | None = None) -> StoredRecords:
        """By time and then by arrival; with `through`, only up to that arrival."""
        return self._unpacked(station, self._between(station, start, end, through))

    def _last_up_to(self, station: str, moment: int, count: int) -> list[Row]:
        clauses = "INDEXED BY records_by_time WHERE station = ? AND time <= ? ORDER BY time DESC, arrival DESC LIMIT ?"
        return self._select(station, clauses, moment, count)

    def _with_long_intervals(self, station: str) -> list[Row]:
        return self._select(station, f"INDEXED BY long_records WHERE station = ? AND interval > {LONG_INTERVAL}")

    def times_of(self, station: str, after: int, count: int) -> Integers:
        """Of the `count` arrival numbers that follow `after`."""
        query = "SELECT time FROM records WHERE station = ? AND arrival > ? AND arrival <= ?"
        return np.array([time for (time,) in self._db.execute(query, (station, after, after + count))], np.int64)

    def count(self, station: str, day: int) -> int:
        query = "SELECT count(*) FROM records WHERE station = ? AND time >= ? AND time < ?"
        return int(self._db.execute(query, (station, day, day + times.DAY)).fetchone()[0])

    def days(self, station: str) -> list[int]:
        days: list[int] = []
        query = "SELECT min(time) FROM records WHERE station = ? AND time >= ?"
        while True:
            (first,) = self._db.execute(query, (station, days[-1] + times.DAY if days else 0)).fetchone()
            if first is None:
                return days
            days.append(times.round_down(first, times.DAY))

    def delete(self, station: str, day: int, arrivals: Sequence[tuple[int, int]]) -> None:
        """Those of the day that are in these inclusive runs."""
        # The plus keeps SQLite from going by time, which would walk the whole day for each run.
        query = "DELETE FROM records WHERE station = ? AND arrival BETWEEN ? AND ? AND +time >= ? AND +time < ?"
        self._db.executemany(query, [(station, *run, day, day + times.DAY) for run in arrivals])


def _unpack(rows: Sequence[Row], names: tuple[str, ...]) -> StoredRecords:
    time, interval, arrival, stream, seq, readings, flag_texts, checksums = zip(*rows, strict=True)
    counts = list(map(count_in, readings))
    seeds = {count: _names_checksum(names, count) for count in set(counts)}
    for blob, count, text, expected in zip(readings, counts, flag_texts, checksums, strict=True):
        if zlib.crc32(blob + text if text else blob, seeds[count]) != expected:
            raise damage("a record fails its checksum")
    matrix = unpack(readings, len(names)).T.copy()
    flags: dict[str, FlagBits] = {}
    parsed = {text: json.loads(text) for text in set(flag_texts) if text}
    for row, text in enumerate(flag_texts) if parsed else ():
        for name, bits in parsed[text].items() if text else ():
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
